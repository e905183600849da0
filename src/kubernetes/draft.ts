// An export while it is being put together: its objects, its pods, and its names in the narrower alphabet of Kubernetes.
import { digest } from '../digest.js'
import type { Path, Problem } from '../input/yaml.js'
import type { Service, Stack } from '../stack/model.js'
import { isJob, joinedName } from '../stack/graph.js'

export const isLabel = (name: string): boolean => /^[a-z]([a-z0-9-]{0,61}[a-z0-9])?$/.test(name)

export function slugOf(name: string, most: number): string {
  const slug = name.toLowerCase().replace(/[^a-z0-9]+/g, '-')
  return (slug.replace(/^[^a-z]+/, '') || 'x').slice(0, most).replace(/-$/, '')
}

/** The name itself if it is a DNS label. It depends on nothing else, so another stack's export arrives at the same. */
export const labelOf = (name: string, most = 63): string =>
  isLabel(name) && name.length <= most ? name : `${slugOf(name, most - 7)}-${digest(name).slice(0, 6)}`

/** Hands out the names of one kind of object, so that two things never get the same. */
export class Names {
  private readonly owners = new Map<string, string>()

  ownerOf(name: string): string | undefined {
    return this.owners.get(name)
  }

  /** The same owner gets the same name again. */
  take(wanted: string, owner: string): string {
    const name = labelOf(wanted)
    if ((this.owners.get(name) ?? owner) !== owner) return this.take(`${wanted}.${owner}`, owner)
    this.owners.set(name, owner)
    return name
  }
}

export const STACK_KEY = 'socket-gen/stack'

/** A pod has one such label for each of its containers, so a link to a sidecar needs no knowledge of its pod. */
export const memberLabel = (service: string): Record<string, string> => ({
  [`service.socket-gen/${labelOf(service)}`]: 'true',
})

export const inNamespace = (name: string) => ({ matchLabels: { 'kubernetes.io/metadata.name': name } })

export interface MountedFile {
  /** From the mounted directory. A file that is mounted alone has its own name here. */
  path: string
  content: Buffer
  executable: boolean
}

export interface MountedPath {
  directory: boolean
  /** None if they are too large for a ConfigMap, or are not all plain files. */
  files?: MountedFile[]
  /** Whether any of them looks like a secret. */
  confidential?: boolean
}

export interface ExportOptions {
  gateway: { namespace: string; name: string }
  /** The namespace in which the gateway's pods run. */
  gatewayPods: string
  issuer: string
  volumeSize: string
  /** The addresses of the cluster's pods, Services and nodes. */
  clusterRanges: string[]
  /** What the bind mounts hold, by their path on this machine. */
  mounted: Map<string, MountedPath>
  /** The secrets' values by podman's names. Without it, no Secret is written. */
  secrets?: Map<string, Buffer>
}

const API_VERSIONS = {
  Namespace: 'v1',
  NetworkPolicy: 'networking.k8s.io/v1',
  Secret: 'v1',
  ConfigMap: 'v1',
  PersistentVolumeClaim: 'v1',
  Service: 'v1',
  Deployment: 'apps/v1',
  Job: 'batch/v1',
  CronJob: 'batch/v1',
  Certificate: 'cert-manager.io/v1',
  ReferenceGrant: 'gateway.networking.k8s.io/v1beta1',
  HTTPRoute: 'gateway.networking.k8s.io/v1',
}

export type Kind = keyof typeof API_VERSIONS

/** In the order of applying, so that no pod starts before its policies. */
export const KINDS = Object.keys(API_VERSIONS) as Kind[]

export interface Manifest {
  apiVersion: string
  kind: Kind
  metadata: { name: string; namespace?: string; labels: Record<string, string> }
}

export const nonEmpty = <Item>(list: Item[]): Item[] | undefined => (list.length > 0 ? list : undefined)

export class Draft {
  readonly namespace: string
  /** Each once, whatever its replicas. File servers are a part of the proxy, and stay behind with it. */
  readonly services: Service[]
  readonly names = { services: new Names(), claims: new Names(), secrets: new Names() }
  readonly objects = new Map<string, Manifest>()
  readonly notes: Problem[] = []

  constructor(
    readonly stack: Stack,
    readonly options: ExportOptions,
  ) {
    this.namespace = labelOf(stack.name)
    this.services = stack.services.filter(({ replica, folder }) => replica === 1 && !folder)
  }

  add(kind: Kind, name: string, body: object = {}): void {
    const namespace = kind === 'Namespace' ? undefined : this.namespace
    const metadata = { name, namespace, labels: { [STACK_KEY]: this.namespace } }
    // The copy has no undefined values, and no parts in common that YAML would turn into anchors.
    const copy = JSON.stringify({ apiVersion: API_VERSIONS[kind], kind, metadata, ...body })
    this.objects.set(`${kind}/${name}`, JSON.parse(copy) as Manifest)
  }

  /** The message reads on from the name of the place. */
  note(path: Path, message: string): void {
    this.notes.push({ path, message })
  }

  noteOn({ name }: Service, path: Path, message: string): void {
    this.note(['services', name, ...path], message)
  }

  /** A volume's or a secret's name without the stack's, which the namespace says already. */
  shortName(podmanName: string): string {
    const prefix = `${this.stack.name}_`
    return podmanName.startsWith(prefix) ? podmanName.slice(prefix.length) : podmanName
  }
}

export interface Pod {
  kind: 'Deployment' | 'Job' | 'CronJob'
  /** The service whose network it is. */
  main: Service
  /** That one, and then its sidecars. */
  members: Service[]
}

export const restarts = ({ restart }: Service): boolean => restart !== false && !/^(no|on-failure)$/.test(restart ?? '')

/** Which services run together, and as what. */
export function podsOf(draft: Draft): Pod[] {
  const { services } = draft
  const ends = (service: Service) =>
    isJob(services, service) || (!restarts(service) && !service.socket && service.port.length === 0)
  for (const service of services.filter((each) => joinedName(each) && ends(each))) {
    const message = 'cannot be shared by a job, so this service is left out. Give it "links" in place of "network".'
    draft.noteOn(service, ['network'], message)
  }
  return services
    .filter((service) => !joinedName(service))
    .map((main) => ({
      kind: main.schedule ? 'CronJob' : ends(main) ? 'Job' : 'Deployment',
      main,
      members: [main, ...services.filter((each) => joinedName(each) === main.name && !ends(each))],
    }))
}
