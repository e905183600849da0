// A bridge is a socket of systemd's, and the systemd-socket-proxyd that carries its connections into a container.
import { dirname } from 'node:path'
import { formatListener } from '../../addresses.js'
import { connectionWait, publishesBySystemd, sleeps } from '../../stack/graph.js'
import type { Service } from '../../stack/model.js'
import type { Layout } from '../../stack/paths/layout.js'
import { type Endpoint, endpointOf, lentSocket, servicePaths } from '../../stack/paths/sockets.js'
import {
  NO_START_LIMIT,
  NO_TRIGGER_LIMIT,
  type PlannedFile,
  type PlannedUnit,
  PROXYD,
  script,
  specFile,
  type Target,
} from '../planned.js'
import { helperSandbox, unconfined } from '../sandboxing.js'
import { type Directive, timespan, when, wholeSeconds } from '../text/unit.js'
import { customSocket } from './overrides.js'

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

/** The unit behind a socket that leads into a container. Its socket starts it again if it dies. */
function carrier(
  { layout }: Target,
  service: Service,
  endpoint: Endpoint,
  stem: string,
  about: string,
  settings: Directive[],
  { after = [], wakes = true }: { after?: string[]; wakes?: boolean } = {},
): PlannedUnit {
  const container = `${servicePaths(layout, service).name}.service`
  return {
    file: `${stem}.service`,
    owner: service.name,
    reads: [endpointSpec(layout, service, endpoint)],
    sections: {
      Unit: [
        ['Description', about],
        ['Requires', `${stem}.socket`],
        [
          'Wants',
          wakes ? container : undefined,
          'Not BindsTo=: if the start fails, this still runs, to turn waiting connections away.',
        ],
        ['After', [`${stem}.socket`, container, ...after]],
        // One that does not wake its service is stopped by life.sh.
        ['StopPropagatedFrom', wakes ? container : undefined],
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

/** The name of an endpoint's spec. */
export const specName = ({ name }: Service, { port }: Endpoint): string => `${name}+${port ?? 'own'}`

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
export function lentSpec(layout: Layout, service: Service, holder: 'bridge' | 'systemd' | 'container'): PlannedFile[] {
  const { bridged, socket } = endpointOf(layout, service, undefined)
  const maker = bridged ? 'bridge' : service.socket === 'activated' ? 'systemd' : 'container'
  if (!service.mounted || holder !== maker) return []
  const link = lentSocket(layout, service)
  return [specFile(layout, `${service.name}+lent`, { socket, link, always: maker !== 'container' })]
}

/** A socket that offers itself to those callers. */
export function lending(
  layout: Layout,
  service: Service,
  holder: 'bridge' | 'systemd',
  unit: PlannedUnit,
): PlannedUnit {
  const reads = lentSpec(layout, service, holder)
  const Socket = (unit.sections.Socket ?? []).toSpliced(
    -1,
    0,
    ['ExecStartPost', ['install', '-d', '-m', '0755', servicePaths(layout, service).lentDir]],
    ['ExecStartPost', script(layout, 'route', 'offer', `${service.name}+lent`)],
  )
  return reads.length > 0 ? { ...unit, reads, sections: { ...unit.sections, Socket } } : unit
}

function enter({ layout }: Target, service: Service, endpoint: Endpoint, idle?: number): Directive[] {
  return [
    ['ExecStart', unconfined(layout, script(layout, 'carry', 'bridge', specName(service, endpoint), ...proxyd(idle)))],
    ...(endpoint.port === undefined ? proxydSettings([], '@mount') : proxydSettings(INTERNET)),
  ]
}

const drain = ({ layout }: Target, verb: string, spec: string): Directive => [
  'ExecStop',
  script(layout, 'route', verb, spec),
  "Let the proxy's requests finish first.",
]

function mainBridge(target: Target, service: Service, endpoint: Endpoint): PlannedUnit[] {
  const { name } = servicePaths(target.layout, service)
  const stem = `${name}-bridge${endpoint.suffix}`
  const about = `Bridge to ${name}${endpoint.port ? `, port ${endpoint.port}` : ''}`
  const published = service.publish.filter(
    ({ port, udp }) => port === endpoint.port && !udp && publishesBySystemd(service),
  )
  const offer = script(target.layout, 'route', 'offer', specName(service, endpoint))
  const socket = socketUnit(service.name, stem, about, [
    ...unixListener(endpoint.socket),
    ...published.map(({ listener }): Directive => ['ListenStream', formatListener(listener)]),
    ...when<Directive>(published.length, ['BindIPv6Only', 'both'], ['FreeBind', true], ['NoDelay', true]),
    ...when<Directive>(endpoint.routed, ['ExecStartPost', offer], ['ExecStopPost', ['rm', '-f', endpoint.direct]]),
  ])
  return [
    customSocket(endpoint.port ? socket : lending(target.layout, service, 'bridge', socket), service),
    carrier(target, service, endpoint, stem, about, [
      ...enter(target, service, endpoint, service.idle),
      ...when<Directive>(endpoint.routed, drain(target, 'drain', specName(service, endpoint)), [
        offeredAlways(service, endpoint) ? 'ExecStopPost' : 'ExecStartPost',
        offer,
      ]),
    ]),
  ]
}

/** A stack's own proxy opens its directory itself. As root the proxy is nobody, who may not enter one of mode 0700. */
const openToFront = ({ layout: { front, routedDir } }: Target): Directive[] =>
  when<Directive>(
    front,
    ['ExecStartPre', ['install', '-d', '-m', '0700', dirname(dirname(routedDir))]],
    ['ExecStartPre', ['install', '-d', '-m', '0755', dirname(routedDir), routedDir]],
  )

const STANDBY_IDLE_MS = 2000

function standbyBridge(target: Target, service: Service, endpoint: Endpoint): PlannedUnit[] {
  const { name } = servicePaths(target.layout, service)
  const stem = `${name}-standby${endpoint.suffix}`
  const socket = socketUnit(service.name, stem, `Holds requests until ${name} is ready`, [
    ...unixListener(endpoint.standby),
    ...openToFront(target),
  ])
  // Through the main bridge where there is one, since that has to see all traffic to know when there is none.
  const settings: Directive[] = endpoint.bridged
    ? [
        ['ExecStartPre', script(target.layout, 'carry', 'outlast', specName(service, endpoint))],
        ['ExecStart', unconfined(target.layout, [...proxyd(STANDBY_IDLE_MS), endpoint.socket])],
        ...proxydSettings([]),
      ]
    : enter(target, service, endpoint, STANDBY_IDLE_MS)
  return [
    endpoint.bridged || service.socket === 'activated' ? socket : customSocket(socket, service),
    carrier(
      target,
      service,
      endpoint,
      stem,
      `Hands held requests to ${name}`,
      [...settings, drain(target, 'drain-standby', specName(service, endpoint))],
      // Or it would hand requests to the bridge that is being drained.
      { after: when(endpoint.bridged, `${name}-bridge${endpoint.suffix}.service`) },
    ),
  ]
}

/** The stem of its units, if it has a quiet bridge. */
export const quietStems = ({ layout }: Target, service: Service, endpoint: Endpoint): string[] =>
  when(
    endpoint.routed && service.monitor_paths.length > 0 && service.replica === 1,
    `${servicePaths(layout, service).name}-quiet${endpoint.suffix}`,
  )

function quietBridge(target: Target, service: Service, endpoint: Endpoint, stem: string): PlannedUnit[] {
  const { name } = servicePaths(target.layout, service)
  const about = `Carries monitors' requests to ${name}, and lets it sleep`
  return [
    socketUnit(service.name, stem, about, [...unixListener(endpoint.quiet), ...openToFront(target)]),
    carrier(target, service, endpoint, stem, about, enter(target, service, endpoint, STANDBY_IDLE_MS), {
      wakes: false,
    }),
  ]
}

export function bridgeUnits(target: Target, service: Service, endpoint: Endpoint): PlannedUnit[] {
  const { name } = servicePaths(target.layout, service)
  const carries = { standby: `${name}-standby${endpoint.suffix}.service`, to: `${name}.service` }
  return [
    ...[
      ...(endpoint.bridged ? mainBridge(target, service, endpoint) : []),
      ...(endpoint.routed ? standbyBridge(target, service, endpoint) : []),
    ].map((unit) => ({ ...unit, facts: { carries } })),
    ...quietStems(target, service, endpoint).flatMap((stem) => quietBridge(target, service, endpoint, stem)),
  ]
}
