import { isIPv4 } from 'node:net'
import type { Listener } from '../../addresses.js'
import { digest } from '../../digest.js'
import { packageVersion } from '../../package.js'
import { foreignLinks, publicServices } from '../graph.js'
import type { Service, Stack } from '../model.js'
import { type Layout, serviceFiles } from '../paths/layout.js'
import { endpointOf, portOfRoute } from '../paths/sockets.js'
import { without } from '../ranges.js'
import type { ProxyListener } from '../schema/network-fields.js'
import type { GatewayPlan } from './gateway.js'
import { type Backend, coversPath, type Pages, type Route } from './route.js'

/**
 * All that the watcher needs to know of a stack. `up` installs it as JSON, so that a half-edited stack file
 * cannot harm a running stack. A watcher reads the plans of every earlier release.
 */
export interface Plan {
  format: 1
  /** So that `up` restarts the watcher after an upgrade. */
  writtenBy: string
  layout: Layout
  image: string
  http: ProxyListener[]
  https: ProxyListener[]
  metrics?: Listener
  /** The port at which clients reach HTTPS. */
  httpsPort: number
  defaultHost?: string
  trustedProxies: string[]
  accessLog: boolean
  pages?: Pages
  raw?: string
  template?: { file: string; text: string }
  tls: Stack['tls']
  /** The mode of a route that names none. */
  tlsMode: Route['tls']
  /** Whether any name may ask for `tls: acme`. */
  usesAcme: boolean
  discovery: Stack['discovery']
  /** A guest's service is STACK/SERVICE here. */
  routes: (Route & { service: string })[]
  /** The services that a discovered host may name in `forward_auth`. */
  gatekeepers: Record<string, Backend>
  /** The services that call public names through the gateway, with the services whose routes each may call. */
  callers?: { address: string; group: string; services: string[] }[]
  subnet?: string
  /** The `shared_with` of each service that has one. */
  shared?: Record<string, string[]>
  /** Only in a front's watcher, which adds its guests' routes to its own. */
  guests?: Pick<Plan, 'layout' | 'tls'>[]
}

export const listenersOf = ({ http, https }: Plan): ProxyListener[] => [...http, ...https]

export const firstPort = (listeners: Listener[]): number | undefined =>
  listeners.flatMap((listener) => ('port' in listener ? listener.port : []))[0]

/** A service is no trusted proxy merely because its address lies in a wide private range. */
export const trustedBeside = (subnet: string, ranges: string[], callers: Plan['callers'] = []): string[] =>
  // A fixed address may lie outside the subnet.
  [subnet, ...callers.map(({ address }) => address)].reduce(
    (left, hole) => left.flatMap((range) => (isIPv4(range.split('/')[0] ?? '') ? without(range, hole) : range)),
    ranges,
  )

export function planOf({ proxy, tls, discovery, services }: Stack, layout: Layout, gateway?: GatewayPlan): Plan {
  const callers = services.flatMap((service) => {
    const { address, catches, publicNames } = gateway?.callers.find(({ name }) => name === service.name) ?? {}
    return address && catches === 'all' && (publicNames?.length || foreignLinks(service).length)
      ? { address, group: service.group, services: publicServices(service) }
      : []
  })

  function backendOf(name: string, asked?: number): Backend | undefined {
    const replicas = services.filter((service) => service.group === name)
    const endpoints = replicas.map((service) => endpointOf(layout, service, portOfRoute(service, asked)))
    const [first] = endpoints
    // nginx's names ignore case.
    const unique = name === name.toLowerCase() ? name : `${name}+${digest(name).slice(0, 6)}`
    const sockets = { sockets: endpoints.map(({ direct }) => direct), standby: endpoints.map(({ standby }) => standby) }
    if (!first?.routed) return undefined
    const owner = layout.front ? `stack+${layout.name}` : 'service'
    return { name: `${owner}+${unique}${first.port ? `+${first.port}` : ''}`, ...sockets }
  }

  function backendsOf(service: Service, port?: number, fileServer?: string): Pick<Route, 'backend' | 'files'> {
    const files = fileServer === undefined ? undefined : backendOf(fileServer)
    const hasProgram = !service.folder && (service.socket !== undefined || service.port.length > 0)
    return hasProgram ? { backend: backendOf(service.name, port), files } : { backend: files }
  }

  function monitored(service: Service, path: string, asked?: number): Route['monitored'] {
    const paths = service.monitor_paths.filter((each) => coversPath(path, each))
    const { quiet } = endpointOf(layout, service, portOfRoute(service, asked))
    const backend = { name: `${backendOf(service.name, asked)?.name}+quiet`, sockets: [quiet], standby: [] }
    return paths.length > 0 ? { paths, awakeFile: serviceFiles(layout, service.name).awake, backend } : undefined
  }

  const firsts = services.filter((service) => service.name === service.group)
  const shared = firsts.filter((service) => service.shared_with.length > 0)
  const planned = firsts.flatMap((service) =>
    service.routes.map(({ host, port, fileServer, ...options }) => ({
      ...options,
      static: undefined,
      service: service.name,
      names: host,
      path: options.path ?? '/',
      ...backendsOf(service, port, fileServer),
      monitored: monitored(service, options.path ?? '/', port),
      gatekeeper: options.forward_auth && backendOf(options.forward_auth.service),
    })),
  )
  // Routes that share a name share its certificate, so one that says nothing must not contradict one that does.
  const routes = planned.flatMap((route) =>
    route.names.map((name) => {
      const stated = planned.find((other) => other.tls && other.names.includes(name))
      return { ...route, names: [name], tls: stated?.tls ?? proxy.tls }
    }),
  )
  return {
    format: 1,
    writtenBy: packageVersion(),
    layout,
    image: proxy.image,
    http: proxy.http,
    https: proxy.https,
    metrics: proxy.metrics,
    httpsPort: proxy.https_port ?? firstPort(proxy.https) ?? 443,
    defaultHost: proxy.default_host,
    trustedProxies:
      gateway && callers.length > 0
        ? trustedBeside(gateway.subnet, proxy.trusted_proxies, callers)
        : proxy.trusted_proxies,
    accessLog: proxy.access_log,
    pages: proxy.pages,
    raw: proxy.nginx,
    template: proxy.template ? { file: proxy.template, text: proxy.templateText ?? '' } : undefined,
    tls,
    tlsMode: proxy.tls,
    usesAcme: [proxy, ...routes].some((each) => each.tls === 'acme') || Object.values(tls.acme).some(Boolean),
    discovery,
    routes,
    gatekeepers: Object.fromEntries(
      firsts.flatMap(({ name }) => {
        const backend = backendOf(name)
        return backend ? [[name, backend]] : []
      }),
    ),
    callers: callers.length > 0 ? callers : undefined,
    subnet: callers.length > 0 ? gateway?.subnet : undefined,
    shared: shared.length > 0 ? Object.fromEntries(shared.map((each) => [each.name, each.shared_with])) : undefined,
  }
}

/** The proxy runs as the stack's owner. When that is root, it runs as nobody instead. */
export const NOBODY = 65534

export const discoveryRoots = (plan: Plan): string[] => [plan.layout.socketsDir, ...plan.discovery.paths]

export function urlOf(plan: Plan, name: string, path: string, secure: boolean): string {
  const [scheme, port, usual] = secure ? ['https', plan.httpsPort, 443] : ['http', firstPort(plan.http) ?? 80, 80]
  return `${scheme}://${name}${port === usual ? '' : `:${port}`}${path}`
}
