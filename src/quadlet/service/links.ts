// What a service's container needs in order to have its address and names, and to call through the gateway.
import { join } from 'node:path'
import {
  foreign,
  foreignLinks,
  isOnNetworks,
  linkedServices,
  linkPorts,
  networkHolder,
  ownPorts,
  pathBetween,
  prerequisitesOf,
} from '../../stack/graph.js'
import type { Service, Stack } from '../../stack/model.js'
import { servicePaths } from '../../stack/paths/sockets.js'
import { type Caller, CATCH_PORT, DNS_ADDRESS, GATEWAY_UNIT, gatewayPaths } from '../../stack/plans/gateway.js'
import { hasOwnNamespace, hostNameOf, ownNamesOf, trustFile } from '../../stack/plans/network.js'
import { frontOf } from '../../stack/plans/subnet.js'
import { isAll } from '../../stack/ranges.js'
import { hook, type PlannedFile, script, type Target, type Variables } from '../planned.js'
import { option } from '../text/keys.js'
import { type Directive, when } from '../text/unit.js'
import { mount } from './container.js'

/** Each is a part of the service's own unit. */
export interface Links {
  files: PlannedFile[]
  /** The programs without which they cannot work. */
  needs: string[]
  Unit: Directive[]
  Container: Directive[]
  /** For its hook and its start. */
  spec: Variables
}

/** What a service calls starts before it and stops after it, unless the two need each other. */
function orderAmongStacks({ facts }: Target, service: Service): Directive[] {
  return service.links.flatMap((link) => {
    const other = foreign(link.service)
    return when<Directive>(other && link.ordered !== false && !facts?.calledBy?.includes(other.stack), [
      'After',
      `${other?.stack}-${other?.service}.service`,
    ])
  })
}

const startsAfter = ({ links }: Service) => links.flatMap((link) => (link.ordered === false ? [] : link.service))

/** The same within the stack. */
function order({ layout }: Target, stack: Stack, service: Service): Directive[] {
  const needs = (name: string) => {
    const other = stack.services.find((each) => each.name === name)
    return other ? [...startsAfter(other), ...prerequisitesOf(other)] : []
  }
  return stack.services
    .filter(({ group }) => startsAfter(service).includes(group))
    .filter((other) => !pathBetween(other.group, service.group, needs))
    .flatMap((other): Directive[] => {
      const unit = `${servicePaths(layout, other).name}.service`
      // Then the other sleeps only after this service does.
      const bothSleep = service.idle !== undefined && other.idle !== undefined
      return [['After', unit], ...when<Directive>(bothSleep, ['Wants', unit])]
    })
}

/** A restart makes a new namespace, so a sidecar stops with the service that it has joined, and that starts it again. */
function sidecars({ layout }: Target, { services }: Stack, service: Service): Directive[] {
  const unitOf = (each: Service) => `${servicePaths(layout, each).name}.service`
  const holder = networkHolder(services, service)
  const joined = services.filter((each) => each !== service && networkHolder(services, each) === service)
  return [
    ...when<Directive>(holder !== service, ['BindsTo', unitOf(holder)], ['After', unitOf(holder)]),
    ...joined.map((each): Directive => ['Wants', unitOf(each)]),
  ]
}

const mountsItself = ({ volumes }: Service, path: string) => volumes.some(({ target }) => target === path)

/** A service's name is tried as it is, before any search domain. */
const resolverOptions = ({ dns_opt: given }: Service): string[] =>
  given.some((each) => each.startsWith('ndots:')) ? given : ['ndots:0', ...given]

/** With the machine's hosts file left out, every name comes to the gateway. */
function dns({ layout, podman }: Target, service: Service, holder: Service): Pick<Links, 'files' | 'Container'> {
  const file = (name: string, ...lines: string[]): PlannedFile => ({
    path: join(layout.filesDir, name),
    content: `${lines.join('\n')}\n`,
    mode: 0o644,
  })
  const { dns_search: domains, dns_opt: options } = holder
  const resolver = file(
    domains.length + options.length > 0 ? `resolv/${holder.name}` : 'resolv.conf',
    `nameserver ${DNS_ADDRESS}`,
    ...when(domains.length, `search ${domains.join(' ')}`),
    `options ${resolverOptions(holder).join(' ')}`,
  )
  const settings = file(
    'hosts.conf',
    '[containers]',
    'base_hosts_file = "none"',
    'host_containers_internal_ip = "none"',
  )
  const target = '/etc/resolv.conf'
  return {
    files: [resolver, settings],
    Container: [
      ['GlobalArgs', [`--module=${settings.path}`]],
      ...when(
        !mountsItself(service, target),
        mount(podman, { type: 'bind', source: resolver.path, target, options: ['ro', 'z'] }),
      ),
    ],
  }
}

/** With a real network, podman writes the file, and a VPN may then rewrite it. */
const ownResolver = (service: Service, caller?: Caller): Directive[] =>
  [
    ...(caller?.resolves ? [DNS_ADDRESS] : service.dns).map((server) => `--dns=${server}`),
    ...service.dns_search.map((domain) => `--dns-search=${domain}`),
    ...(caller?.resolves ? resolverOptions(service) : service.dns_opt).map((each) => `--dns-option=${each}`),
  ].map((flag) => ['PodmanArgs', [flag]])

const TRUST_TARGET = '/etc/socket-gen-ca.pem'
const TRUST_VARIABLES = [
  'SSL_CERT_FILE',
  'NODE_EXTRA_CA_CERTS',
  'REQUESTS_CA_BUNDLE',
  'CURL_CA_BUNDLE',
  'GIT_SSL_CAINFO',
]

/** By variables, since an image's own bundle may be anywhere, and its entrypoint may want to replace it. */
function trust({ layout, podman }: Target, { environment, fileEnvironment }: Service): Directive[] {
  const unset = TRUST_VARIABLES.filter((name) => !(name in environment) && !(name in fileEnvironment))
  return [
    mount(podman, { type: 'bind', source: trustFile(layout), target: TRUST_TARGET, options: ['ro', 'z'] }),
    ['Environment', unset.map((name) => `${name}=${TRUST_TARGET}`)],
  ]
}

/** With neither ip nor nft the gateway listens on the container's loopback, at each port that the stack file lists. */
function programsFor(stack: Stack, service: Service, { egress, doors }: Caller): string[] {
  const unlisted =
    foreignLinks(service).length > 0 ||
    isOnNetworks(service) ||
    egress.some(({ kind, target, port }) => !port || !/^(name|range)$/.test(kind) || target.includes('/')) ||
    linkedServices(stack.services, service).some((other) => linkPorts(other).length === 0)
  if (unlisted || doors.some(({ port }) => ownPorts(service).includes(port))) return ['ip', 'nft']
  return when(
    doors.some(({ address }) => !isAll('loopback', address)),
    'ip',
  )
}

/** The names in its hosts file, each with its address. With DNS, its own are enough. */
function hostsOf({ network }: Target, service: Service): string[][] {
  const caller = network.plan.callers.find((each) => each.name === service.name && each.catches !== 'all')
  const address = network.addressOf(service) ?? '127.0.0.1'
  return [
    ...(hasOwnNamespace(service) ? (caller?.ownNames ?? ownNamesOf(service)) : []).map((each) => [each, address]),
    ...(caller?.links ?? []).flatMap((link) => link.names.map((each) => [each, link.address])),
    ...Object.entries(caller?.standIns ?? {}),
  ].filter(([each], i, all) => all.findLastIndex(([other]) => other === each) === i)
}

/** podman adds no names for a sidecar, and shares the other's hosts file only if that has a real network. */
function borrowedHosts(target: Target, service: Service, holder: Service): Pick<Links, 'files' | 'Container'> {
  const address = target.network.addressOf(holder) ?? '127.0.0.1'
  const entries = [
    ['localhost', '127.0.0.1'],
    ['localhost', '::1'],
    ...hostsOf(target, holder),
    ...ownNamesOf(service).map((each) => [each, address]),
    ...(holder.quadlet.AddHost ?? []).map((entry) => entry.split(/:(.*)/, 2)),
  ]
  const path = join(target.layout.filesDir, 'hosts', service.name)
  const content = entries.map((entry) => `${entry.toReversed().join(' ')}\n`).join('')
  return {
    files: [{ path, content, mode: 0o644 }],
    Container: when(
      !mountsItself(service, '/etc/hosts'),
      mount(target.podman, { type: 'bind', source: path, target: '/etc/hosts', options: ['ro', 'z'] }),
    ),
  }
}

export function linksFor(target: Target, stack: Stack, service: Service): Links {
  const { layout, podman, network } = target
  const { name, pidFile } = servicePaths(layout, service)
  const address = network.addressOf(service)
  const caller = network.plan.callers.find((each) => each.name === service.name)
  const { catches = 'no' } = caller ?? {}
  const holder = networkHolder(stack.services, service)
  const hasDns = network.plan.callers.some((each) => each.name === holder.name && each.catches === 'all')
  const joins = address !== undefined || caller !== undefined
  const joiner = hook(layout, name, script(layout, 'hook', 'join', service.name, pidFile))
  const named = hasDns ? dns(target, service, holder) : undefined
  const hosts = holder === service ? hostsOf(target, service) : []
  const borrowed = holder !== service && !holder.network ? borrowedHosts(target, service, holder) : undefined
  const lent = service.links.flatMap(({ service: other, mount: at }) =>
    stack.services.flatMap((each) =>
      at && each.name === other ? { other, dir: servicePaths(layout, each).lentDir, at } : [],
    ),
  )
  return {
    files: [...when(joins, joiner.file), ...(named?.files ?? []), ...(borrowed?.files ?? [])],
    needs: caller && catches === 'nothing' ? programsFor(stack, service, caller) : [],
    Unit: [
      ...when<Directive>(caller, ['Wants', GATEWAY_UNIT], ['After', GATEWAY_UNIT]),
      ...order(target, stack, service),
      ...orderAmongStacks(target, service),
      ...sidecars(target, stack, service),
    ],
    Container: [
      ...when<Directive>(joins, [
        'GlobalArgs',
        joiner.directive[1],
        'Sets up its network before its first instruction.',
      ]),
      // A sidecar gets the other's hosts file, in which its own name would be missing.
      ...when<Directive>(holder !== service && hasOwnNamespace(holder) && !service.hostname, [
        'HostName',
        hostNameOf(holder),
      ]),
      ...hosts.map((entry) => option(podman, 'AddHost', entry.join(':'))),
      ...(named?.Container ?? when(service.network, ...ownResolver(service, caller))),
      ...(borrowed?.Container ?? []),
      ...when(named && network.trustsOwnCa, ...trust(target, service)),
      ...lent.map(({ dir, at }) => mount(podman, { type: 'bind', source: dir, target: at, options: ['ro', 'z'] })),
    ],
    spec: {
      address: address ?? '-',
      client_address: joins && frontOf(network.plan.subnet),
      clients: holder.local_clients ? 'local' : 'remote',
      catches,
      bell: caller && gatewayPaths(layout).bell,
      catch_port: CATCH_PORT,
      borrows: lent.map(({ other }) => other),
    },
  }
}
