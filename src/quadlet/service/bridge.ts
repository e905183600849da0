// A bridge is a socket of systemd's, and the systemd-socket-proxyd that carries its connections into a container.
import { dirname } from 'node:path'
import { connectionWait, publishesBySystemd, sleeps } from '../../stack/graph.js'
import { formatListener } from '../../addresses.js'
import type { Service } from '../../stack/model.js'
import { type Endpoint, endpointOf, lentSocket, servicePaths } from '../../stack/paths/sockets.js'
import { customSocket } from './overrides.js'
import { NO_START_LIMIT, NO_TRIGGER_LIMIT, type PlannedUnit, PROXYD, script, type Target } from '../planned.js'
import { helperSandbox, unconfined } from '../sandboxing.js'
import { type Directive, timespan, when, wholeSeconds } from '../text/unit.js'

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
  service: Service,
  container: string,
  stem: string,
  about: string,
  settings: Directive[],
  { after = [], wakes = true }: { after?: string[]; wakes?: boolean } = {},
): PlannedUnit {
  return {
    file: `${stem}.service`,
    owner: service.name,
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
        // One that does not wake its service is stopped by `stopQuietBridges`.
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

function enter({ layout }: Target, service: Service, { port }: Endpoint, idle?: number): Directive[] {
  const { pidFile, own } = servicePaths(layout, service)
  return [
    [
      'ExecStart',
      unconfined(
        layout,
        script(layout, 'bridge', pidFile, port ?? own, wholeSeconds(connectionWait(service)), ...proxyd(idle)),
      ),
    ],
    ...(port === undefined ? proxydSettings([], '@mount') : proxydSettings(INTERNET)),
  ]
}

/** A bridge that can wake its service is always on offer. Anything else is only while the service runs. */
export const offeredAlways = (service: Service, endpoint: Endpoint): boolean => endpoint.bridged && sleeps(service)

export function offer({ layout }: Target, service: Service, endpoint: Endpoint): string[] {
  const { pidFile } = servicePaths(layout, service)
  return script(layout, 'offer', endpoint.socket, endpoint.direct, ...when(!offeredAlways(service, endpoint), pidFile))
}

/** Gives the callers that mount a service's socket a hard link to it, if `holder` is the one that makes that socket. */
export function lend({ layout }: Target, service: Service, holder: 'bridge' | 'systemd' | 'container'): Directive[] {
  const { bridged, socket } = endpointOf(layout, service, undefined)
  const { pidFile, lentDir } = servicePaths(layout, service)
  const maker = bridged ? 'bridge' : service.socket === 'activated' ? 'systemd' : 'container'
  return when<Directive>(
    service.mounted && holder === maker,
    ['ExecStartPost', ['install', '-d', '-m', '0755', lentDir]],
    [
      'ExecStartPost',
      script(layout, 'offer', socket, lentSocket(layout, service), ...when(maker === 'container', pidFile)),
    ],
  )
}

export const drain = ({ layout }: Target, service: Service, ...args: string[]): Directive => [
  'ExecStop',
  script(
    layout,
    'drain',
    layout.proxyPidFile,
    servicePaths(layout, service).pidFile,
    wholeSeconds(service.stop_grace_period),
    ...args,
  ),
  "Let the proxy's requests finish first.",
]

function mainBridge(target: Target, service: Service, endpoint: Endpoint): PlannedUnit[] {
  const { name } = servicePaths(target.layout, service)
  const stem = `${name}-bridge${endpoint.suffix}`
  const about = `Bridge to ${name}${endpoint.port ? `, port ${endpoint.port}` : ''}`
  const published = service.publish.filter(
    ({ port, udp }) => port === endpoint.port && !udp && publishesBySystemd(service),
  )
  const socket = socketUnit(service.name, stem, about, [
    ...unixListener(endpoint.socket),
    ...published.map(({ listener }): Directive => ['ListenStream', formatListener(listener)]),
    ...when<Directive>(published.length, ['BindIPv6Only', 'both'], ['FreeBind', true], ['NoDelay', true]),
    ...when<Directive>(
      endpoint.routed,
      ['ExecStartPost', offer(target, service, endpoint)],
      ['ExecStopPost', ['rm', '-f', endpoint.direct]],
    ),
    ...when(endpoint.port === undefined, ...lend(target, service, 'bridge')),
  ])
  return [
    customSocket(socket, service),
    carrier(service, `${name}.service`, stem, about, [
      ...enter(target, service, endpoint, service.idle),
      ...when<Directive>(endpoint.routed, drain(target, service, endpoint.socket, endpoint.direct), [
        offeredAlways(service, endpoint) ? 'ExecStopPost' : 'ExecStartPost',
        offer(target, service, endpoint),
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
  const { name, pidFile } = servicePaths(target.layout, service)
  const stem = `${name}-standby${endpoint.suffix}`
  const socket = socketUnit(service.name, stem, `Holds requests until ${name} is ready`, [
    ...unixListener(endpoint.standby),
    ...openToFront(target),
  ])
  // Through the main bridge where there is one, since that has to see all traffic to know when there is none.
  const settings: Directive[] = endpoint.bridged
    ? [
        ['ExecStartPre', script(target.layout, 'outlast', pidFile)],
        ['ExecStart', unconfined(target.layout, [...proxyd(STANDBY_IDLE_MS), endpoint.socket])],
        ...proxydSettings([]),
      ]
    : enter(target, service, endpoint, STANDBY_IDLE_MS)
  return [
    endpoint.bridged || service.socket === 'activated' ? socket : customSocket(socket, service),
    carrier(
      service,
      `${name}.service`,
      stem,
      `Hands held requests to ${name}`,
      [...settings, drain(target, service, endpoint.standby)],
      // Or it would hand requests to the bridge that is being drained.
      { after: when(endpoint.bridged, `${name}-bridge${endpoint.suffix}.service`) },
    ),
  ]
}

const hasQuietBridge = (service: Service, endpoint: Endpoint): boolean =>
  endpoint.routed && service.monitor_paths.length > 0 && service.replica === 1

const quietStem = ({ layout }: Target, service: Service, endpoint: Endpoint): string =>
  `${servicePaths(layout, service).name}-quiet${endpoint.suffix}`

/** systemd would stop them first, and cut monitors off before the service is marked as asleep. So the service does it. */
export function stopQuietBridges(target: Target, service: Service, endpoints: Endpoint[]): Directive[] {
  const units = endpoints
    .filter((endpoint) => hasQuietBridge(service, endpoint))
    .map((endpoint) => `${quietStem(target, service, endpoint)}.service`)
  return when<Directive>(units.length, [
    'ExecStopPost',
    ['-systemctl', `--${target.layout.scope}`, 'stop', '--no-block', '--', ...units],
    'An update may have removed one, which is no failure.',
  ])
}

function quietBridge(target: Target, service: Service, endpoint: Endpoint): PlannedUnit[] {
  const { name } = servicePaths(target.layout, service)
  const stem = quietStem(target, service, endpoint)
  const about = `Carries monitors' requests to ${name}, and lets it sleep`
  return [
    socketUnit(service.name, stem, about, [...unixListener(endpoint.quiet), ...openToFront(target)]),
    carrier(service, `${name}.service`, stem, about, enter(target, service, endpoint, STANDBY_IDLE_MS), {
      wakes: false,
    }),
  ]
}

export const bridgeUnits = (target: Target, service: Service, endpoint: Endpoint): PlannedUnit[] => [
  ...(endpoint.bridged ? mainBridge(target, service, endpoint) : []),
  ...(endpoint.routed ? standbyBridge(target, service, endpoint) : []),
  ...(hasQuietBridge(service, endpoint) ? quietBridge(target, service, endpoint) : []),
]
