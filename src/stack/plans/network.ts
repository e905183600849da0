// Who has which address and may reach what: the stack's settings, turned into the gateway's plan.
import { join } from 'node:path'
import * as graph from '../graph.js'
import type { Service, Stack } from '../model.js'
import { type Layout, serviceFiles } from '../paths/layout.js'
import { servicePaths } from '../paths/sockets.js'
import { isLoopbackRule, MACHINE_NAMES } from '../schema/egress.js'
import { type Callee, type Caller, type GatewayPlan, publicPorts } from './gateway.js'
import { inLowerCase, knownAs, membershipsOf, withAddresses } from './memberships.js'
import { type Addresses, assignAddresses, machineOf } from './subnet.js'

/** What the machine adds to the stack file. */
export interface NetworkFacts {
  kept?: Addresses
  /** The machine's routes, and other stacks' subnets. */
  taken: string[]
  ip: boolean
  nft: boolean
  /** The stacks from which links lead to this one. */
  calledBy?: string[]
  /** Whether another stack's proxy or routes give services a name to call that has `tls: internal`. */
  internalElsewhere?: boolean
}

export interface Network {
  addresses: Addresses
  /** With no `ip` to set it, or in a namespace from outside the stack, a service has none. */
  addressOf(service: Service): string | undefined
  plan: GatewayPlan
  needsGateway: boolean
  /** Whether callers get the stack's own CA. It is the same for all, so that one more link restarts none. */
  trustsOwnCa: boolean
}

export const hostNameOf = ({ hostname, name }: Service): string => hostname ?? name.slice(0, 63)

export const ownNamesOf = (service: Service): string[] => [
  ...new Set([hostNameOf(service), service.name, service.group]),
]

/** The unit that keeps a service with `idle` awake for the gateway. */
export const awakeUnit = (layout: Layout, service: Service): string =>
  `${servicePaths(layout, service).name}-awake.service`

/** The public roots and the stack's own, for callers of a name with `tls: internal`. */
export const trustFile = ({ proxyDir }: Layout): string => join(proxyDir, 'trusted.pem')

export const hasOwnNamespace = ({ network }: Service): boolean =>
  !/^(host$|container:|ns:|service:)/.test(network ?? '')

/** Any address in 127.0.0.0/8 works with no set-up, so these need neither ip nor nft. */
const onLoopback = (address: string) => address.replace(/^\d+\.\d+/, '127.1')

function callerOf(stack: Stack, layout: Layout, service: Service, addresses: Addresses, facts: NetworkFacts): Caller {
  const { name, pidFile } = servicePaths(layout, service)
  const redirects = facts.ip && facts.nft && hasOwnNamespace(service)
  const egress = service.egress ?? []
  const linked = graph.linkedServices(stack.services, service).map((other) => {
    const address = addresses.services[other.name] ?? ''
    const aliases = service.links.flatMap((link) => (link.service === other.name && !link.mount ? link.alias : []))
    return { other, names: [...new Set([other.name, ...aliases])], address: redirects ? address : onLoopback(address) }
  })
  const names = [...new Set(egress.flatMap(({ kind, target }) => (kind === 'name' ? target : [])))]
  const standIns = redirects
    ? names.filter((each) => MACHINE_NAMES.includes(each)).map((each) => [each, machineOf(addresses.subnet)] as const)
    : names.map((each, i) => [each, `127.2.${Math.floor(i / 250)}.${(i % 250) + 1}`] as const)
  const doors = [
    ...egress.flatMap((rule) => {
      const single = rule.kind === 'range' && !rule.target.includes('/')
      return rule.port && (redirects ? isLoopbackRule(rule) : single) ? { address: rule.target, port: rule.port } : []
    }),
    ...(redirects ? [] : linked).flatMap(({ other, address }) =>
      graph.linkPorts(other).map((port) => ({ address, port })),
    ),
    ...(redirects ? [] : standIns).flatMap(([each, address]) =>
      egress.flatMap(({ target, port }) => (target === each && port ? { address, port } : [])),
    ),
  ]
  const networks = Object.keys(service.networks)
  const taken = inLowerCase([...ownNamesOf(service), ...service.links.flatMap((link) => [link.service, link.alias])])
  const known = (other: Service) => knownAs(membershipsOf(other), networks, taken)
  const given = (items: string[]) => (items.length > 0 ? items : undefined)
  return {
    name: service.name,
    group: service.group,
    unit: `${name}.service`,
    pidFile,
    address: facts.ip ? addresses.services[service.name] : undefined,
    catches: !redirects ? 'nothing' : service.network ? 'subnet' : 'all',
    // Any other network has a name server of podman's, which would be in the way.
    resolves: (redirects && service.network === 'bridge' && networks.length > 0) || undefined,
    doors: [...new Map(doors.map((door) => [`${door.address} ${door.port}`, door])).values()],
    ownNames: [...ownNamesOf(service), ...known(service).names],
    links: [
      ...linked.flatMap(({ other, names, address }) => {
        const more = known(other)
        return withAddresses({ service: other.name, names: [...names, ...more.names], address }, more.addresses)
      }),
      ...[...new Set(graph.foreignLinks(service).map((link) => link.service))].map((other) => ({
        service: other,
        names: service.links.flatMap((link) => (link.service === other ? link.alias : [])),
        address: addresses.services[other] ?? '',
      })),
    ],
    publicNames: [...new Set(graph.publicRoutes(stack.services, service).flatMap((route) => route.host))],
    egress,
    standIns: Object.fromEntries(standIns),
    networks: given(networks),
    dns: given(service.dns),
    searchDomains: given(service.dns_search.map((domain) => domain.toLowerCase().replace(/\.$/, ''))),
  }
}

function calleeOf(stack: Stack, layout: Layout, first: Service, addressOf: Network['addressOf']): Callee {
  const replicas = stack.services.filter(({ group }) => group === first.name)
  return {
    replicas: replicas.map((service) => {
      const { name, pidFile, own } = servicePaths(layout, service)
      const unit = `${name}.service`
      return {
        unit,
        pidFile,
        // A job is never ready, since it has ended by then.
        readyFile: graph.isJob(stack.services, service) ? pidFile : serviceFiles(layout, service.name).record,
        address: addressOf(service),
        socket: service.socket && own,
        wakeUnit: service.idle ? awakeUnit(layout, service) : graph.isJob(stack.services, service) ? undefined : unit,
      }
    }),
    ports: graph.ownPorts(first),
    localClients: graph.networkHolder(stack.services, first).local_clients,
    startTimeout: graph.connectionWait(first),
    idle: first.idle,
    shared:
      first.shared_with.length > 0
        ? { with: first.shared_with, publicNames: first.routes.flatMap(({ host }) => host) }
        : undefined,
    networks: graph.isOnNetworks(first) ? membershipsOf(first) : undefined,
  }
}

export function networkOf(stack: Stack, layout: Layout, facts: NetworkFacts): Network {
  const { services, proxy } = stack
  const addresses = assignAddresses(stack, facts.kept, facts.taken)
  const addressOf = (service: Service) => {
    const holder = graph.networkHolder(services, service)
    return facts.ip && hasOwnNamespace(holder) ? addresses.services[holder.name] : undefined
  }
  // On the host's network it has no loopback of its own for the gateway to listen on.
  const callers = services
    .filter((each) => graph.isCaller(each) && each.network !== 'host' && !graph.joinedName(each))
    .map((service) => callerOf(stack, layout, service, addresses, facts))
  const published = services
    .filter((service) => !graph.publishesBySystemd(service))
    .flatMap(({ name, publish }) =>
      publish.flatMap(({ listener, port, udp, proxyProtocol }) =>
        udp ? [] : { listener, service: name, port, proxyProtocol },
      ),
    )
  const called = new Set([...callers.flatMap((caller) => caller.links), ...published].map(({ service }) => service))
  const callees = services.filter(
    (each) =>
      called.has(each.name) || (each.replica === 1 && (each.shared_with.length > 0 || graph.isOnNetworks(each))),
  )
  const plan: GatewayPlan = {
    format: 1,
    stack: stack.name,
    subnet: addresses.subnet,
    callers,
    callees: Object.fromEntries(callees.map((each) => [each.name, calleeOf(stack, layout, each, addressOf)])),
    published,
    proxy: {
      unit: `${proxy.stack ?? stack.name}-proxy.service`,
      pidFile: layout.proxyPidFile,
      ...publicPorts(proxy.http, proxy.https, proxy.https_port),
    },
    front: proxy.stack,
  }
  const internal = services.some(({ routes }) => routes.some(({ tls = proxy.tls }) => tls === 'internal'))
  const trustsOwnCa = callers.length > 0 && (internal || facts.internalElsewhere === true)
  const needsGateway = callers.length + Object.keys(plan.callees).length > 0
  return { addresses, addressOf, plan, trustsOwnCa, needsGateway }
}
