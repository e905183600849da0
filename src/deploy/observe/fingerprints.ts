// A fingerprint is a digest of all that a unit is started with. A unit whose fingerprint changes is restarted.
import { existsSync, readFileSync, statSync } from 'node:fs'
import { digest } from '../../digest.js'
import { withoutOrder } from '../../quadlet/facts.js'
import type { Deployment } from '../../quadlet/render.js'
import type { Service, Stack } from '../../stack/model.js'
import { dependenciesFirst } from '../../stack/plans/units.js'

/** A larger file is data, and is known by its size and time. */
const LARGEST_CONFIG = 16 * 2 ** 20

/** The files that are mounted read-only, and that the service cannot write to by another mount. */
export function configFilesOf({ volumes }: Service): string[] {
  const binds = volumes.flatMap(({ type, source, options }) =>
    type === 'bind' && source ? { source, ro: options.includes('ro') } : [],
  )
  const written = (path: string) => binds.some(({ source, ro }) => !ro && `${path}/`.startsWith(`${source}/`))
  const isFile = (path: string) => !/^\/(proc|sys|dev)\//.test(path) && existsSync(path) && statSync(path).isFile()
  return binds.map(({ source }) => source).filter((path) => !written(path) && isFile(path))
}

function contentOf(path: string): string {
  const { size, mtimeMs } = statSync(path)
  try {
    if (size <= LARGEST_CONFIG) return digest(readFileSync(path))
  } catch {
    // It may belong to the container's user.
  }
  return `${size} ${mtimeMs}`
}

export const configsOf = ({ services }: Stack): Record<string, string> =>
  Object.fromEntries(services.flatMap(configFilesOf).map((path) => [path, contentOf(path)]))

/** What a job with `start: once` does. Its unit's text is no part of that, since a newer socket-gen may word it anew. */
const workOf = ({ command, entrypoint, environment, fileEnvironment, volumes, user, working_dir }: Service) => [
  ...[command, entrypoint, user, working_dir],
  ...[environment, fileEnvironment].map((values) => Object.entries(values).sort()),
  volumes.flatMap(({ source, target, implied }) =>
    implied === 'image' ? [] : [[implied ? undefined : source, target]],
  ),
]

export function fingerprints(
  { name: stack, services }: Stack,
  { units }: Deployment,
  images: Map<string, string>,
  secrets: Map<string, string>,
  configs: Record<string, string>,
): Record<string, string> {
  const known = new Map<string, string>()
  for (const unit of dependenciesFirst(
    units.map((each) => ({ ...each, after: [each.jobs ?? [], each.joins ?? []].flat() })),
  )) {
    const service = services.find(({ name }) => unit.file === `${stack}-${name}.container`)
    const once = service?.start === 'once' ? service : undefined
    const inputs = [
      once ? workOf(once) : withoutOrder(unit, stack),
      once ? [] : unit.reads?.map((file) => file.content),
      unit.image && images.get(unit.image),
      unit.secrets?.map((name) => secrets.get(name)),
      once ? [] : unit.jobs?.map((name) => known.get(name)),
      ...(unit.joins && !once ? [known.get(unit.joins)] : []),
      ...(service ? configFilesOf(service).map((path) => configs[path]) : []),
    ]
    known.set(unit.name, digest(JSON.stringify(inputs)))
  }
  return Object.fromEntries(known)
}
