// A stack as the rest of the code sees it, once load.ts has read and checked its file.
import type { Problem, YamlFile } from '../input/yaml.js'
import type { Conversion } from './conversion.js'
import type { Pages, Route } from './plans/route.js'
import type { RouteSettings } from './schema/route.js'
import type { ServiceSettings, StackSettings } from './schema/stack.js'
import type { TlsPlan } from './schema/tls.js'

/** What a file server's config says. */
export interface Folder {
  root: string
  fallback?: string
  /** The location in the proxy that gets the requests for which there is no file. */
  otherwise?: string
  /** For FastCGI: what to put before a directory's path, to ask the proxy for its index.php. */
  scriptPrefix?: string
}

export interface Service extends ServiceSettings {
  /** Each replica is a service: `web`, `web-2`, `web-3`. */
  name: string
  image: string
  /** Its name in the stack file. */
  group: string
  /** Only if it is not the usual one: see `containerNameOf`. */
  containerName?: string
  settle_time: number
  wait: boolean
  /** With `wait: updates`, it starts as with `wait: false`, but a new version has to hold. */
  judgesUpdates?: boolean
  /** From 1. */
  replica: number
  routes: (RouteSettings & { fileServer?: string } & Pick<Route, 'htpasswd' | 'clientCa' | 'errorPage'>)[]
  /** Whether a route names it in `forward_auth`. */
  gatekeeper: boolean
  /** What its env files hold. It is kept out of the units, which others may read. */
  fileEnvironment: Record<string, string>
  /** Whether another service mounts its socket. */
  mounted: boolean
  /** Only a file server has one. */
  folder?: Folder
}

export type Source = Pick<YamlFile, 'file' | 'value'> & { error: (problems: Problem[]) => Error }

/** A checked stack, with paths made absolute, podman's names filled in, and the files that it names read. */
export interface Stack {
  name: string
  file: string
  subnet?: string
  proxy: StackSettings['proxy'] & { templateText?: string; pages?: Pages }
  tls: TlsPlan
  discovery: StackSettings['discovery']
  services: Service[]
  resources: StackSettings['resources']
  /** The podman secrets that `up` makes. Only `up` reads their files, so `render` works without them. */
  secrets: { key: string; name: string; file: string }[]
  /** The podman name of each volume that must exist already, by its key. */
  externalVolumes: [string, string][]
  autoUpdate?: string[]
  backup?: StackSettings['backup']
  onFailure?: string[]
  /** Only if `file` is a Compose file. */
  conversion?: Conversion
  /** The stack file and each file that was read with it, by its absolute path. */
  inputs: Map<string, Buffer>
  /** Points a message at a place in the stack file. */
  source: Source
}

/** A guest has none, and nor has a stack that gives it no port. */
export const runsProxy = ({ stack, http }: Pick<Stack['proxy'], 'stack' | 'http'>): boolean => !stack && http.length > 0

export const imagesOf = ({ proxy, services }: Stack): string[] => [
  ...new Set([...(runsProxy(proxy) ? [proxy] : []), ...services].map(({ image }) => image)),
]

/** The named volumes. */
export function volumesOf({ services }: Stack): string[] {
  const mounts = services.flatMap((service) => service.volumes)
  return [...new Set(mounts.flatMap(({ type, source }) => (type === 'volume' && source ? source : [])))].sort()
}
