// How services stand to one another.
import type { Service } from './model.js'
import type { ServiceSettings } from './schema/stack.js'

/** A link reaches a service's unix socket on this port. */
export const SOCKET_PORT = 80

/** The first replica of each service that it reaches over TCP. */
export const linkedServices = (services: Service[], { links }: Service): Service[] =>
  services.filter(({ name }) => links.some((link) => link.service === name && !link.mount))

/** Whether it may call through the gateway. An empty `egress` is enough. */
export const isCaller = (service: ServiceSettings): boolean =>
  service.links.length > 0 || service.egress !== undefined || isOnNetworks(service)

export const isOnNetworks = ({ networks }: ServiceSettings): boolean => Object.keys(networks).length > 0

export const fixedAddressesOf = ({ networks }: ServiceSettings): string[] =>
  Object.values(networks).flatMap(({ address }) => address ?? [])

/** For a sidecar, the name of the service whose network it shares. */
export const joinedName = ({ network }: Pick<ServiceSettings, 'network'>): string | undefined =>
  /^service:(.*)/.exec(network ?? '')?.[1]

/** The service whose network it is in: itself, unless it is a sidecar. */
export const networkHolder = (services: Service[], service: Service): Service =>
  services.find(({ name }) => name === joinedName(service)) ?? service

/** The services that have to start before it. */
export const prerequisitesOf = (service: ServiceSettings): string[] => [
  ...new Set([...Object.keys(service.depends_on), joinedName(service) ?? []].flat()),
]

/** The services whose routes it may call through the proxy. */
export const publicServices = ({ group, links }: Service): string[] => [
  ...new Set([group, ...links.map((link) => link.service)]),
]

export const publicRoutes = (services: Service[], service: Service): Service['routes'] =>
  services.filter(({ name }) => publicServices(service).includes(name)).flatMap(({ routes }) => routes)

export const sleeps = (service: ServiceSettings): boolean => service.idle !== undefined || service.start === 'on-demand'

export const awaitedAs = (services: Service[], { name }: Service, condition: string): boolean =>
  services.some((other) => other.depends_on[name]?.condition === condition)

/** One that runs to its end: once, on a schedule, or because another service waits for that. */
export const isJob = (services: Service[], service: Service): boolean =>
  service.start === 'once' ||
  service.schedule !== undefined ||
  awaitedAs(services, service, 'service_completed_successfully')

/** Socket directives may restrict who connects, and act only on a socket that systemd holds. */
export const publishesBySystemd = ({ systemd }: ServiceSettings): boolean => Object.keys(systemd.socket).length > 0

/** The ports of a service that are known to answer a link. */
export const linkPorts = ({ port, socket }: ServiceSettings): number[] => [
  ...new Set([...port, ...(socket ? [SOCKET_PORT] : [])]),
]

/** The ports that a service is known to listen on. */
export const ownPorts = ({ port, publish }: ServiceSettings): number[] => [
  ...new Set([...port, ...publish.filter(({ udp }) => !udp).map((each) => each.port)]),
]

/** A way from one service to another along `next`, if there is one. */
export function pathBetween(from: string, to: string, next: (name: string) => string[]): string[] | undefined {
  const trails = new Map([[from, [from]]])
  for (const [name, trail] of trails) {
    for (const step of next(name)) {
      if (step === to) return [...trail, to]
      if (!trails.has(step)) trails.set(step, [...trail, step])
    }
  }
  return undefined
}

/** How long a connection waits for a port that does not open, in milliseconds. */
export const connectionWait = ({ start_timeout }: ServiceSettings): number => start_timeout ?? 90_000

/** The stack and the service in STACK/SERVICE. A plain name is one of this stack. */
export function foreign(name: string): { stack: string; service: string } | undefined {
  const [stack = '', service] = name.split('/')
  return service === undefined ? undefined : { stack, service }
}

export const foreignLinks = ({ links }: ServiceSettings): ServiceSettings['links'] =>
  links.filter(({ service }) => foreign(service))

/** Whether a service's `shared_with` lets in that service of that stack. */
export const isSharedWith = (list: string[] | undefined, stack: string, service: string): boolean =>
  (list ?? []).some((entry) => entry === '*' || entry === stack || entry === `${stack}/${service}`)
