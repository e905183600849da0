import { formatListener, type Listener, overlap } from '../../addresses.js'
import { didYouMean } from '../../suggest.js'
import type { Path, Problem } from '../../input/yaml.js'
import {
  fixedAddressesOf,
  foreign,
  isOnNetworks,
  joinedName,
  linkPorts,
  ownPorts,
  publishesBySystemd,
  sleeps,
} from '../graph.js'
import { coversPath } from '../plans/route.js'
import { frontOf, machineOf } from '../plans/subnet.js'
import { MACHINE_NAMES } from '../schema/egress.js'
import type { ServiceSettings, StackSettings } from '../schema/stack.js'
import { isOnlyFiles, takesRequests } from '../file-servers.js'

export const notAService = (name: string, services: object): string =>
  `names "${name}", which is not a service.${didYouMean(name, Object.keys(services))}`

function* checkSidecar(service: ServiceSettings, { services }: StackSettings): Generator<Problem> {
  const name = joinedName(service)
  if (name === undefined) return
  const path = ['network']
  const holder = Object.hasOwn(services, name) && services[name]
  if (!holder) {
    yield { path, message: notAService(name, services) }
    return
  }
  if (joinedName(holder))
    yield { path, message: `names "${name}", which has no network of its own. Write "${holder.network}".` }
  if ([service, holder].some((each) => each.replicas > 1 || sleeps(each)) || holder.start === 'once') {
    const message = `needs one "${name}" that stays running. Remove "replicas", "idle" and "start" from the two.`
    yield { path, message }
  }
  const own = {
    links: service.links.some(({ mount }) => !mount),
    egress: service.egress !== undefined,
    networks: isOnNetworks(service),
    dns: service.dns.length > 0,
    dns_search: service.dns_search.length > 0,
    dns_opt: service.dns_opt.length > 0,
    local_clients: service.local_clients,
    publish: service.publish.some(({ udp }) => udp),
  }
  for (const [key, isSet] of Object.entries(own))
    if (isSet) yield { path: [key], message: `belongs to the network, which is that of "${name}". Move it there.` }
}

function* checkWaysOut(name: string, service: ServiceSettings, stack: StackSettings): Generator<Problem> {
  const named = new Map<string, string>()
  for (const [i, { service: other, alias, mount }] of service.links.entries()) {
    const path = ['links', i]
    const target = stack.services[other]
    const elsewhere = foreign(other)
    if (elsewhere) {
      if (elsewhere.stack === stack.name) yield { path, message: `is in this stack. Write "${elsewhere.service}".` }
      else if (mount) yield { path, message: 'cannot mount a socket of another stack. Remove "mount".' }
      else if ((named.get(alias) ?? other) !== other || alias === name)
        yield { path, message: `gives the name "${alias}" to a second service. Write ${other}:ALIAS.` }
    } else if (!Object.hasOwn(stack.services, other) || !target) {
      yield { path, message: notAService(other, stack.services) }
    } else if (other === name) {
      yield { path, message: 'names the service itself. It can use localhost.' }
    } else if (!mount && joinedName(target) === name) {
      yield { path, message: `names "${other}", which shares this service's network. It can use localhost.` }
    } else if (mount && !target.socket) {
      yield { path, message: `mounts the socket of "${other}", which has none. Add "socket" to it.` }
    } else if (target.network === 'host' && !mount && linkPorts(target).length === 0) {
      yield { path, message: `names "${other}", which is on the host's network. List its ports under its "port".` }
    } else if ((named.get(alias) ?? other) !== other) {
      yield { path, message: `gives the name "${alias}" to a second service. Choose another.` }
    }
    named.set(alias, other)
  }
  for (const [i, rule] of (service.egress ?? []).entries()) {
    const path = ['egress', i]
    const { target, port = 0 } = rule
    if (rule.kind === 'name' && named.has(target))
      yield { path, message: `names "${target}", which is a link already.` }
    if (/^(127\.0\.0\.1|::1)$/.test(target) && ownPorts(service).includes(port)) {
      yield { path, message: `is the service's own port. Write host.containers.internal:${port} for the host's.` }
    }
  }
  if (service.network === 'host' && service.links.some(({ mount }) => !mount)) {
    const message = 'would be open to the whole machine with "network: host". Use "publish" on the other service.'
    yield { path: ['links'], message }
  }
  if (service.network && !joinedName(service) && service.egress?.length) {
    yield { path: ['egress'], message: 'limits nothing while the service has a network. Remove one of the two.' }
  }
}

function* checkMemberships(name: string, service: ServiceSettings, stack: StackSettings): Generator<Problem> {
  const { subnet, services } = stack
  if (isOnNetworks(service) && /^(host$|container:|ns:)/.test(service.network ?? ''))
    yield { path: ['networks'], message: `does not go with "network: ${service.network}". Remove one of the two.` }
  const callsLoopback = ({ egress = [] }: ServiceSettings) =>
    egress.some(({ target }) => MACHINE_NAMES.includes(target))
  for (const [network, { address }] of Object.entries(service.networks)) {
    if (address === undefined) continue
    const path = ['networks', network, 'address']
    const [first] = Object.entries(services).find(([, other]) => fixedAddressesOf(other).includes(address)) ?? []
    if (first !== name) yield { path, message: `is the address of "${first}" too. Change one.` }
    if (service.replicas > 1) yield { path, message: 'cannot be shared by replicas. Remove one of the two.' }
    if (subnet && address === frontOf(subnet))
      yield { path, message: "is the subnet's first address, which stands for the proxy. Choose another." }
    if (subnet && address === machineOf(subnet) && Object.values(services).some(callsLoopback))
      yield { path, message: `is the subnet's last address, which stands for ${MACHINE_NAMES[0]}. Choose another.` }
  }
}

function* checkWaysIn(service: ServiceSettings, linked: boolean): Generator<Problem> {
  const reachable = service.socket !== undefined || ownPorts(service).length > 0 || isOnlyFiles(service)
  const hasFiles = service.routes.some((route) => route.static)
  const unserved = service.routes.some((route) => !route.static && !(hasFiles && route.redirect))
  if (unserved && !takesRequests(service)) {
    yield { path: ['routes'], message: 'has nothing to send requests to. Add "port" or "socket" to the service.' }
  }
  for (const [i, { port }] of service.routes.entries()) {
    if (port === undefined || service.port.includes(port)) continue
    yield { path: ['routes', i, 'port'], message: `is not one of the service's ports. Add ${port} to its "port".` }
  }
  for (const [i, { udp, proxyProtocol }] of service.publish.entries()) {
    const path = ['publish', i, 'proxy_protocol']
    if (proxyProtocol && udp) yield { path, message: 'is only for TCP. Remove it.' }
    else if (proxyProtocol && publishesBySystemd(service))
      yield { path, message: 'cannot be sent on a port that "systemd.socket" applies to. Remove one of the two.' }
    if (udp && !service.network)
      yield { path: ['publish', i], message: 'is UDP, which needs "network: bridge" on the service.' }
  }
  if (service.replicas > 1 && service.publish.length > 0) {
    yield { path: ['publish'], message: 'cannot be shared by replicas. Only routes and links are load-balanced.' }
  }
  const asleep = 'leaves nothing to start the service. Add "port" or "socket".'
  if (service.idle !== undefined && !reachable && !linked) yield { path: ['idle'], message: asleep }
  if (service.start === 'on-demand' && !reachable && !linked) yield { path: ['start'], message: asleep }
  if (service.idle !== undefined && (service.start === 'boot' || service.start === 'once')) {
    const message = `cannot be "${service.start}" for a service with "idle", which runs only when it is used.`
    yield { path: ['start'], message }
  }
  if (service.start === 'once' && (service.routes.length > 0 || service.socket || service.replicas > 1))
    yield { path: ['start'], message: 'is "once", but a job has no routes, socket or replicas. Remove those.' }
  if (service.keep_awake && (service.idle === undefined || service.keep_awake.length === 0))
    yield { path: ['keep_awake'], message: 'needs a command, and a service that has "idle".' }
  for (const [i, path] of service.monitor_paths.entries()) {
    if (!sleeps(service))
      yield { path: ['monitor_paths', i], message: 'is only for a service that sleeps. Add "idle".' }
    else if (!service.routes.some((route) => coversPath(route.path ?? '/', path)))
      yield { path: ['monitor_paths', i], message: "lies under none of the service's routes. Write the whole path." }
  }
  if (Object.keys(service.systemd.socket).length > 0 && !reachable) {
    yield { path: ['systemd', 'socket'], message: 'has no socket to apply to. Add "port" or "socket".' }
  }
  if (service.network && 'PrivateNetwork' in service.systemd.service) {
    yield { path: ['systemd', 'service', 'PrivateNetwork'], message: 'contradicts "network". Remove one of the two.' }
  }
}

export function* checkNetwork(name: string, service: ServiceSettings, stack: StackSettings): Generator<Problem> {
  const linked = Object.values(stack.services).some(({ links }) => links.some((link) => link.service === name))
  yield* checkWaysIn(service, linked || service.shared_with.length > 0 || isOnNetworks(service))
  yield* checkMemberships(name, service, stack)
  yield* checkSidecar(service, stack)
  yield* checkWaysOut(name, service, stack)
}

export function* checkListeners({ proxy, services, discovery }: StackSettings): Generator<Problem> {
  const served = [proxy.https, discovery.paths, ...Object.values(services).map(({ routes }) => routes)].flat()
  if (proxy.http.length === 0 && (served.length > 0 || proxy.metrics))
    yield { path: ['proxy', 'http'], message: 'is empty. Give the proxy a port.' }
  for (const key of ['http', 'https'] as const) {
    const i = proxy[key].findIndex(({ proxyProtocol }) => proxyProtocol)
    const message = 'would believe nobody. List the address of your front under "proxy.trusted_proxies".'
    if (i >= 0 && proxy.trusted_proxies.length === 0) yield { path: ['proxy', key, i, 'proxy_protocol'], message }
  }
  const all: { listener: Listener; path: Path }[] = [
    ...(proxy.stack ? [] : (['http', 'https'] as const)).flatMap((key) =>
      proxy[key].map((listener, i) => ({ listener, path: ['proxy', key, i] })),
    ),
    ...(proxy.metrics ? [{ listener: proxy.metrics, path: ['proxy', 'metrics'] }] : []),
    ...Object.entries(services).flatMap(([name, { publish }]) =>
      publish.flatMap(({ listener, udp }, i) => (udp ? [] : { listener, path: ['services', name, 'publish', i] })),
    ),
  ]
  for (const [i, { listener, path }] of all.entries()) {
    const other = all.slice(0, i).find((earlier) => overlap(earlier.listener, listener))
    const holder = other?.path.filter((key) => typeof key === 'string').join('.')
    if (other) yield { path, message: `overlaps ${formatListener(other.listener)} of ${holder}. Change one.` }
  }
}
