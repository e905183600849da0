// Where a service's sockets are. The units that make them and the proxy's config both ask here.
import { dirname, join, posix } from 'node:path'
import { fitsSocketPath } from '../../addresses.js'
import { digest } from '../../digest.js'
import { ownPorts, publishesBySystemd, sleeps } from '../graph.js'
import type { Service } from '../model.js'
import { type Layout, serviceFiles } from './layout.js'

export interface ServicePaths {
  /** The container's name, and the stem of every unit's. */
  name: string
  dir: string
  pidFile: string
  /** Mounted in the callers that take its socket. */
  lentDir: string
  /** Mounted in a container that makes its own socket. */
  sharedDir: string
  /** The unix socket that the workload itself accepts on. */
  own: string
}

/** No service's name starts with "+". */
const shortName = (name: string) => `+${digest(name).slice(0, 10)}`

/** The socket `name` under `root`, or a digest in its place if a socket's address cannot hold that. */
const socketIn = (root: string, name: string): string =>
  join(root, fitsSocketPath(join(root, name)) ? name : `${shortName(name)}.sock`)

/** A container names the socket that it makes, so there only the directory can be shortened. */
function ownSocket({ privateDir }: Layout, { name, socket }: Service): string {
  if (!socket?.startsWith('/')) return socketIn(privateDir, `${name}/own.sock`)
  const readable = join(privateDir, name, 'run', posix.basename(socket))
  return fitsSocketPath(readable) ? readable : join(privateDir, shortName(name), posix.basename(socket))
}

export function servicePaths(layout: Layout, service: Service): ServicePaths {
  const { dir, pid } = serviceFiles(layout, service.name)
  const own = ownSocket(layout, service)
  return {
    name: `${layout.name}-${service.name}`,
    dir,
    pidFile: pid,
    lentDir: join(dir, 'lent'),
    sharedDir: service.socket?.startsWith('/') ? dirname(own) : join(dir, 'run'),
    own,
  }
}

/** One way into a service: a TCP port, or else its unix socket. */
export interface Endpoint {
  port?: number
  /** Ends the names of its units. */
  suffix: string
  /** Whether a bridge stands in front of it all the time. */
  bridged: boolean
  /** The bridge's socket, or else the service's own. */
  socket: string
  routed: boolean
  /** The proxy's first choice: a hard link to `socket`, there only while that can take requests. */
  direct: string
  /** The proxy's second choice: a socket of systemd's, which holds requests until then. */
  standby: string
  /** For monitors: a way in that neither wakes the service nor counts as its use. */
  quiet: string
}

export const portOfRoute = (service: Service, asked?: number): number | undefined =>
  asked ?? (service.socket ? undefined : service.port[0])

export function endpointOf(layout: Layout, service: Service, port: number | undefined): Endpoint {
  const { own } = servicePaths(layout, service)
  const suffix = port === undefined ? '' : `-${port}`
  const routedAs = (end: string) =>
    socketIn(layout.routedDir, `${service.name}${port === undefined ? '' : `+${port}`}${end}`)
  // Only a bridge can tell when a service is idle, or wake one whose socket is missing.
  const bridged =
    port !== undefined ||
    service.idle !== undefined ||
    (service.mounted && sleeps(service) && service.socket !== 'activated')
  return {
    port,
    suffix,
    bridged,
    socket: bridged ? socketIn(layout.privateDir, `${service.name}/bridge${suffix}.sock`) : own,
    routed:
      service.routes.some((route) => portOfRoute(service, route.port) === port) ||
      ((service.gatekeeper || service.folder !== undefined) && portOfRoute(service) === port),
    direct: routedAs('.sock'),
    standby: routedAs('+standby.sock'),
    quiet: routedAs('+quiet.sock'),
  }
}

/** Those that systemd's own parts lead to. The gateway needs none. */
export const endpointsOf = (layout: Layout, service: Service): Endpoint[] =>
  [...(service.socket ? [undefined] : []), ...ownPorts(service)]
    .map((port) => endpointOf(layout, service, port))
    .filter(({ routed, port }) => routed || publishesBySystemd(service) || (port === undefined && service.mounted))

/** The socket that callers who mount it see. */
export function lentSocket(layout: Layout, service: Service): string {
  const file = service.socket?.startsWith('/') ? posix.basename(service.socket) : `${service.name}.sock`
  return join(servicePaths(layout, service).lentDir, file)
}
