// A bridge is a socket of systemd's, and the systemd-socket-proxyd that carries its connections into a container.
import { formatListener } from '../proxy/addresses.js'
import type { Service } from '../stack/load.js'
import { customSocket } from './custom.js'
import { NO_START_LIMIT, NO_TRIGGER_LIMIT, type PlannedUnit, PROXYD, script, type Target } from './deployment.js'
import { helperSandbox } from './sandboxing.js'
import { type Endpoint, servicePaths } from './sockets.js'
import { type Directive, timespan, when, wholeSeconds } from './unit.js'

export function socketUnit(owner: string, stem: string, about: string, settings: Directive[]): PlannedUnit {
  return {
    file: `${stem}.socket`,
    owner,
    triggers: `${stem}.service`,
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
function carrier(service: Service, container: string, stem: string, about: string, settings: Directive[]): PlannedUnit {
  return {
    file: `${stem}.service`,
    owner: service.name,
    sections: {
      Unit: [
        ['Description', about],
        ['Requires', `${stem}.socket`],
        ['Wants', container, 'Not BindsTo=: if the start fails, this still runs, to turn waiting connections away.'],
        ['After', [`${stem}.socket`, container]],
        ['StopPropagatedFrom', container],
        NO_START_LIMIT,
      ],
      Service: [...settings, ['SyslogIdentifier', stem]],
    },
  }
}

function enter({ layout }: Target, service: Service, { port }: Endpoint, idle?: number): Directive[] {
  const { pidFile, own } = servicePaths(layout, service)
  return [
    ['ExecStart', script(layout, 'bridge', pidFile, port ?? own, wholeSeconds(service.start_timeout), ...proxyd(idle))],
    ...(port === undefined ? proxydSettings([], '@mount') : proxydSettings(INTERNET)),
  ]
}

function mainBridge(target: Target, service: Service, endpoint: Endpoint): PlannedUnit[] {
  const { name } = servicePaths(target.layout, service)
  const stem = `${name}-bridge${endpoint.suffix}`
  const about = `Bridge to ${name}${endpoint.port ? `, port ${endpoint.port}` : ''}`
  const published = service.publish.filter(({ port, udp }) => port === endpoint.port && !udp)
  const socket = socketUnit(service.name, stem, about, [
    ...unixListener(endpoint.socket),
    ...published.map(({ listener }): Directive => ['ListenStream', formatListener(listener)]),
    ...when<Directive>(published.length, ['BindIPv6Only', 'both'], ['FreeBind', true], ['NoDelay', true]),
    ...when<Directive>(
      endpoint.routed,
      ['ExecStartPost', script(target.layout, 'offer', endpoint.socket, endpoint.direct)],
      ['ExecStopPost', ['rm', '-f', endpoint.direct]],
    ),
  ])
  return [
    customSocket(socket, service),
    carrier(service, `${name}.service`, stem, about, enter(target, service, endpoint, service.idle)),
  ]
}

const STANDBY_IDLE_MS = 2000

function standbyBridge(target: Target, service: Service, endpoint: Endpoint): PlannedUnit[] {
  const { name } = servicePaths(target.layout, service)
  const stem = `${name}-standby${endpoint.suffix}`
  const socket = socketUnit(service.name, stem, `Holds requests until ${name} is ready`, unixListener(endpoint.standby))
  // Through the main bridge where there is one, since that has to see all traffic to know when there is none.
  const settings: Directive[] = endpoint.bridged
    ? [['ExecStart', [...proxyd(STANDBY_IDLE_MS), endpoint.socket]], ...proxydSettings([])]
    : enter(target, service, endpoint, STANDBY_IDLE_MS)
  return [
    endpoint.bridged || service.socket === 'activated' ? socket : customSocket(socket, service),
    carrier(service, `${name}.service`, stem, `Hands held requests to ${name}`, settings),
  ]
}

export const bridgeUnits = (target: Target, service: Service, endpoint: Endpoint): PlannedUnit[] => [
  ...(endpoint.bridged ? mainBridge(target, service, endpoint) : []),
  ...(endpoint.routed ? standbyBridge(target, service, endpoint) : []),
]
