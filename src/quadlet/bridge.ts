// A bridge is a socket of systemd's, and the systemd-socket-proxyd that carries its connections into a container.
import type { Service } from '../stack/load.js'
import { NO_START_LIMIT, NO_TRIGGER_LIMIT, type PlannedUnit, script, type Target } from './deployment.js'
import { servicePaths } from './sockets.js'
import type { Directive } from './unit.js'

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

export function standbyBridge({ layout }: Target, service: Service): PlannedUnit[] {
  const paths = servicePaths(layout, service)
  const stem = `${paths.name}-standby`
  const container = `${paths.name}.service`
  return [
    socketUnit(service.name, stem, `Holds requests until ${paths.name} is ready`, unixListener(paths.standby)),
    {
      file: `${stem}.service`,
      owner: service.name,
      sections: {
        Unit: [
          ['Description', `Hands held requests to ${paths.name}`],
          ['Requires', `${stem}.socket`],
          ['Wants', container, 'Not BindsTo=: if the start fails, this still runs, to turn the held requests away.'],
          ['After', [`${stem}.socket`, container]],
          ['StopPropagatedFrom', container],
          NO_START_LIMIT,
        ],
        Service: [
          ['ExecStart', script(layout, 'bridge', paths.pidFile, paths.own, '--exit-idle-time=2s')],
          ['SyslogIdentifier', stem],
        ],
      },
    },
  ]
}
