// A bridge is a socket of systemd's, and the systemd-socket-proxyd that carries its connections into a container.
import { dirname } from 'node:path'
import { formatListener } from '../../addresses.js'
import { connectionWait, publishesBySystemd, sleeps } from '../../stack/graph.js'
import type { Service } from '../../stack/model.js'
import type { Layout } from '../../stack/paths/layout.js'
import { type Endpoint, endpointOf, lentSocket, servicePaths } from '../../stack/paths/sockets.js'
import { NO_START_LIMIT, type PlannedFile, type PlannedUnit, script, specFile, type Target } from '../planned.js'
import { helperSandbox, unconfined } from '../sandboxing.js'
import { type Directive, timespan, when, wholeSeconds } from '../text/unit.js'
import { customSocket } from './overrides.js'

export const PROXYD = '/usr/lib/systemd/systemd-socket-proxyd'

export const NO_TRIGGER_LIMIT: Directive = ['TriggerLimitIntervalSec', 0, 'Hitting the limit would close it for good.']

export function socketUnit(owner: string, stem: string, about: string, settings: Directive[]): PlannedUnit {
  return {
    file: `${stem}.socket`,
    owner,
    sections: {
      Unit: [['Description', about]],
      Socket: [...settings, NO_TRIGGER_LIMIT],
      Install: [['WantedBy', 'sockets.target']],
    },
  }
}

export const unixListener = (path: Directive[1]): Directive[] => [
  ['ListenStream', path],
  ['SocketMode', '0666', 'The directories above it decide who may connect.'],
  ['DirectoryMode', '0700'],
  ['RemoveOnStop', true],
]

/** With no idle time, it runs until it is stopped. */
export const proxyd = (idle?: number): string[] => [
  PROXYD,
  '--connections-max=16384',
  ...(idle === undefined ? [] : [`--exit-idle-time=${timespan(idle)}`]),
]

/** proxyd splits at the last colon, and would take brackets for part of a name. */
export const proxydTarget = (endpoint: string): string => endpoint.replace(/[[\]]/g, '')

export const proxydSettings = (families: string[], ...moreCalls: string[]): Directive[] => [
  ['LimitNOFILE', 131072, 'Each connection takes two sockets and two pipes.'],
  ...helperSandbox(families, ...moreCalls),
  ['MemoryDenyWriteExecute', true],
]

export const INTERNET = ['AF_INET', 'AF_INET6', 'AF_NETLINK']

type Role = 'bridge' | 'standby' | 'quiet'
type Maker = 'bridge' | 'systemd' | 'container'

/** The name of an endpoint's spec. A bridge that is to go still needs its own, to drain the right socket. */
export const specName = ({ name }: Service, { port, bridged }: Endpoint) =>
  `${name}+${port ?? (bridged ? 'bridged' : 'own')}`

/** A bridge that can wake its service is always on offer. Anything else is only while the service runs. */
export const offeredAlways = (service: Service, endpoint: Endpoint): boolean => endpoint.bridged && sleeps(service)

export const endpointSpec = (layout: Layout, service: Service, endpoint: Endpoint): PlannedFile =>
  specFile(layout, specName(service, endpoint), {
    socket: endpoint.socket,
    link: endpoint.direct,
    standby: endpoint.standby,
    always: offeredAlways(service, endpoint),
    bridged: endpoint.bridged,
    target: endpoint.port ?? servicePaths(layout, service).own,
    patience: wholeSeconds(connectionWait(service)),
    grace: wholeSeconds(service.stop_grace_period),
  })

/** The spec of the hard link for callers that mount a service's socket, if `holder` is the one that makes that socket. */
export function lentSpec(layout: Layout, service: Service, holder: Maker): PlannedFile[] {
  const { bridged, socket } = endpointOf(layout, service, undefined)
  const maker = bridged ? 'bridge' : service.socket === 'activated' ? 'systemd' : 'container'
  if (!service.mounted || holder !== maker) return []
  const link = lentSocket(layout, service)
  return [specFile(layout, `${service.name}+lent`, { socket, link, always: maker !== 'container' })]
}

/** A socket that offers itself to those callers. */
export function lending(layout: Layout, service: Service, holder: Maker, unit: PlannedUnit): PlannedUnit {
  const reads = lentSpec(layout, service, holder)
  const lend: Directive[] = [
    ['ExecStartPost', ['install', '-d', '-m', '0755', servicePaths(layout, service).lentDir]],
    ['ExecStartPost', script(layout, 'route', 'offer', `${service.name}+lent`)],
  ]
  const Socket = unit.sections.Socket?.toSpliced(-1, 0, ...lend)
  return reads.length > 0 ? { ...unit, reads, sections: { ...unit.sections, Socket } } : unit
}

/** One way into a service. `name` is its container's, and `spec` the endpoint's. */
type Way = { layout: Layout; service: Service; endpoint: Endpoint; name: string; spec: string }

const stemOf = ({ name, endpoint }: Way, role: Role) => `${name}-${role}${endpoint.suffix}`

/** The unit behind a socket that leads into a container. Its socket starts it again if it dies. */
function carrier(way: Way, role: Role, about: string, settings: Directive[]): PlannedUnit {
  const { layout, service, endpoint } = way
  const [stem, container] = [stemOf(way, role), `${way.name}.service`]
  // A quiet bridge does not wake its service, and is stopped by life.sh.
  const woken = role === 'quiet' ? undefined : container
  // Or a standby would hand requests to the bridge that is being drained.
  const bridge = when(role === 'standby' && endpoint.bridged, `${stemOf(way, 'bridge')}.service`)
  return {
    file: `${stem}.service`,
    owner: service.name,
    reads: [endpointSpec(layout, service, endpoint)],
    sections: {
      Unit: [
        ['Description', about],
        ['Requires', `${stem}.socket`],
        ['Wants', woken, 'Not BindsTo=: if the start fails, this still runs, to turn waiting connections away.'],
        ['After', [`${stem}.socket`, container, ...bridge]],
        ['StopPropagatedFrom', woken],
        NO_START_LIMIT,
      ],
      Service: [
        ...settings,
        ['TimeoutStopSec', timespan(service.stop_grace_period + 30_000)],
        ['SyslogIdentifier', stem],
      ],
    },
  }
}

const enter = ({ layout, endpoint, spec }: Way, idle?: number): Directive[] => [
  ['ExecStart', unconfined(layout, script(layout, 'carry', 'bridge', spec, ...proxyd(idle)))],
  ...(endpoint.port === undefined ? proxydSettings([], '@mount') : proxydSettings(INTERNET)),
]

const drain = ({ layout, spec }: Way, verb: string): Directive => [
  'ExecStop',
  script(layout, 'route', verb, spec),
  "Let the proxy's requests finish first.",
]

function mainBridge(way: Way): PlannedUnit[] {
  const { layout, service, endpoint, name } = way
  const about = `Bridge to ${name}${endpoint.port ? `, port ${endpoint.port}` : ''}`
  const ports = publishesBySystemd(service) ? service.publish : []
  const published = ports.filter(({ port, udp }) => port === endpoint.port && !udp)
  const offer = script(layout, 'route', 'offer', way.spec)
  const socket = socketUnit(service.name, stemOf(way, 'bridge'), about, [
    ...unixListener(endpoint.socket),
    ...published.map(({ listener }): Directive => ['ListenStream', formatListener(listener)]),
    ...when<Directive>(published.length, ['BindIPv6Only', 'both'], ['FreeBind', true], ['NoDelay', true]),
    ...when<Directive>(endpoint.routed, ['ExecStartPost', offer], ['ExecStopPost', ['rm', '-f', endpoint.direct]]),
  ])
  const offerAgain: Directive = [offeredAlways(service, endpoint) ? 'ExecStopPost' : 'ExecStartPost', offer]
  const routing = when(endpoint.routed, drain(way, 'drain'), offerAgain)
  return [
    customSocket(endpoint.port ? socket : lending(layout, service, 'bridge', socket), service),
    carrier(way, 'bridge', about, [...enter(way, service.idle), ...routing]),
  ]
}

/** A stack's own proxy opens its directory itself. As root the proxy is nobody, who may not enter one of mode 0700. */
const routedListener = ({ front, routedDir }: Layout, path: string): Directive[] => [
  ...unixListener(path),
  ...when<Directive>(
    front,
    ['ExecStartPre', ['install', '-d', '-m', '0700', dirname(dirname(routedDir))]],
    ['ExecStartPre', ['install', '-d', '-m', '0755', dirname(routedDir), routedDir]],
  ),
]

const STANDBY_IDLE_MS = 2000

function standbyBridge(way: Way): PlannedUnit[] {
  const { layout, service, endpoint, name } = way
  const listener = routedListener(layout, endpoint.standby)
  const socket = socketUnit(service.name, stemOf(way, 'standby'), `Holds requests until ${name} is ready`, listener)
  // Through the main bridge where there is one, since that has to see all traffic to know when there is none.
  const settings: Directive[] = endpoint.bridged
    ? [
        ['ExecStartPre', script(layout, 'carry', 'outlast', way.spec)],
        ['ExecStart', unconfined(layout, [...proxyd(STANDBY_IDLE_MS), endpoint.socket])],
        ...proxydSettings([]),
      ]
    : enter(way, STANDBY_IDLE_MS)
  return [
    endpoint.bridged || service.socket === 'activated' ? socket : customSocket(socket, service),
    carrier(way, 'standby', `Hands held requests to ${name}`, [...settings, drain(way, 'drain-standby')]),
  ]
}

function quietBridge(way: Way): PlannedUnit[] {
  const about = `Carries monitors' requests to ${way.name}, and lets it sleep`
  return [
    socketUnit(way.service.name, stemOf(way, 'quiet'), about, routedListener(way.layout, way.endpoint.quiet)),
    carrier(way, 'quiet', about, enter(way, STANDBY_IDLE_MS)),
  ]
}

export const isMonitored = ({ monitor_paths, replica }: Service): boolean => monitor_paths.length > 0 && replica === 1

export function bridgeUnits({ layout }: Target, service: Service, endpoint: Endpoint): PlannedUnit[] {
  const way = { layout, service, endpoint, name: servicePaths(layout, service).name, spec: specName(service, endpoint) }
  const carries = { standby: `${stemOf(way, 'standby')}.service`, to: `${way.name}.service` }
  const waking = [...(endpoint.bridged ? mainBridge(way) : []), ...(endpoint.routed ? standbyBridge(way) : [])]
  const quiet = endpoint.routed && isMonitored(service) ? quietBridge(way) : []
  return [...waking.map((unit) => ({ ...unit, facts: { carries } })), ...quiet]
}
