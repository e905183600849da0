// The watcher's own unit, the template units that it instantiates, and the drop-ins that it writes.
import { join } from 'node:path'
import { fitsSocketPath } from '../../addresses.js'
import { digest } from '../../digest.js'
import { type Layout, WATCHER_ASLEEP, watcherMarks } from '../../stack/paths/layout.js'
import { listenersOf, type Plan } from '../../stack/plans/proxy.js'
import type { TcpTarget } from '../../stack/plans/route.js'
import {
  jsonFile,
  life,
  NO_START_LIMIT,
  type PlannedUnit,
  script,
  specFile,
  startsAtBoot,
  type Target,
} from '../planned.js'
import { helperSandbox, unconfined } from '../sandboxing.js'
import { INTERNET, NO_TRIGGER_LIMIT, proxyd, proxydSettings, proxydTarget, unixListener } from '../service/bridge.js'
import { type Directive, type Unit, when } from '../text/unit.js'
import { inheritedSockets, listenStream } from './proxy.js'

export function tcpSocket({ routedDir }: Layout, instance: string): string {
  const readable = join(routedDir, `tcp@${instance}.sock`)
  return fitsSocketPath(readable) ? readable : join(routedDir, `tcp+${digest(instance).slice(0, 12)}.sock`)
}

export const tcpSocketUnit = (layout: Layout, instance: string): string => `${layout.name}-tcp@${instance}.socket`

/** The units that start a sleeping watcher. They start and stop with it, but its own exit leaves them waiting. */
function alarms({ layout, discovery, https }: Plan): PlannedUnit[] {
  // A stack that lists directories expects hosts. And a pattern could not name a directory with these in its path.
  if (discovery.paths.length > 0 || /[*?[\]{}\\]/.test(layout.socketsDir)) return []
  const stem = `${layout.name}-watch`
  const alarm = (kind: string, why: string, sections: Unit['sections']): PlannedUnit => ({
    file: `${stem}.${kind}`,
    owner: 'watch',
    sections: {
      Unit: [
        ['Description', `Wakes ${stem} ${why}`],
        ['PartOf', `${stem}.service`],
        ['DefaultDependencies', false, 'Or the watcher would wait for the clock to be set.'],
        // It restarts with the watcher, which would sleep for good if this failed.
        NO_START_LIMIT,
      ],
      ...sections,
    },
  })
  return [
    alarm('path', 'when it has work', {
      Path: [
        // DirectoryNotEmpty= would overlook a host such as example.new, which it takes for a backup.
        ['PathExistsGlob', join(layout.socketsDir, '*')],
        ['PathExistsGlob', join(layout.socketsDir, '.*')],
        ['PathExists', watcherMarks(layout).wake],
      ],
    }),
    ...when(https.length, alarm('timer', 'to look at its certificates', { Timer: [['OnCalendar', 'daily']] })),
  ]
}

export function watcherUnits({ layout, self }: Target, plan: Plan): PlannedUnit[] {
  const tcp = `${layout.name}-tcp@`
  const wakers = alarms(plan)
  return [
    ...wakers,
    {
      file: `${layout.name}-watch.service`,
      owner: 'watch',
      // Its config is in the syntax of this image's nginx.
      image: plan.image,
      reads: [jsonFile(layout.planFile, plan, 0o600), specFile(layout, 'watch', { kind: 'own' })],
      facts: { programs: self },
      sections: {
        Unit: [
          ['Description', `Keeps the proxy of the stack ${layout.name} in step with its sockets`],
          ['Wants', wakers.map(({ file }) => file)],
          NO_START_LIMIT,
        ],
        Service: [
          ['Type', 'notify'],
          ['NotifyAccess', 'all'],
          // "+" lifts the sandbox. Its first pass may have podman test the config.
          ['ExecStartPre', script(layout, 'life', 'starting', 'watch').with(0, '+/bin/sh')],
          ['ExecStart', [...self, 'watch', '--plan', layout.planFile, ...when(wakers.length, '--sleep')]],
          ['SyslogIdentifier', `${layout.name}-watch`],
          ['TimeoutStartSec', '10min', 'Its first pass may have thousands of certificates to issue.'],
          ...life(layout, 'watch', 'ready', 'ended'),
          ['Restart', 'always'],
          ['RestartSec', '2s'],
          ...when<Directive>(
            wakers.length,
            ['SuccessExitStatus', WATCHER_ASLEEP],
            ['RestartPreventExitStatus', WATCHER_ASLEEP],
          ),
          ...helperSandbox([]),
        ],
        Install: startsAtBoot(layout),
      },
    },
    {
      file: `${tcp}.socket`,
      owner: 'watch',
      sections: {
        Unit: [['Description', { raw: 'The socket of the TCP host %i' }]],
        Socket: [...unixListener(undefined), NO_TRIGGER_LIMIT],
      },
    },
    {
      file: `${tcp}.service`,
      owner: 'watch',
      sections: {
        Unit: [
          ['Description', { raw: 'Bridge to the TCP host %i' }],
          ['Requires', { raw: `${tcp}%i.socket` }],
          ['After', { raw: `${tcp}%i.socket` }],
          NO_START_LIMIT,
        ],
        Service: [
          [
            'ExecStart',
            { raw: `${unconfined(layout, proxyd(60_000)).join(' ')} \${TARGET}` },
            "The watcher's drop-in sets TARGET.",
          ],
          ...when<Directive>(layout.scope === 'system', ['DynamicUser', true]),
          ...proxydSettings(INTERNET),
        ],
      },
    },
  ]
}

export const DROP_IN = 'socket-gen.conf'

export function tcpDropIns(layout: Layout, { instance, address }: TcpTarget): Unit[] {
  const stem = `${layout.name}-tcp@${instance}`
  return [
    { file: `${stem}.socket.d/${DROP_IN}`, sections: { Socket: [['ListenStream', tcpSocket(layout, instance)]] } },
    {
      file: `${stem}.service.d/${DROP_IN}`,
      sections: { Service: [['Environment', [`TARGET=${proxydTarget(address)}`]]] },
    },
  ]
}

export function portDropIns(plan: Plan, ports: number[]): Unit[] {
  if (ports.length === 0) return []
  const stem = `${plan.layout.name}-proxy`
  return [
    { file: `${stem}.socket.d/${DROP_IN}`, sections: { Socket: ports.map((port) => listenStream({ port })) } },
    {
      file: `${stem}.service.d/${DROP_IN}`,
      sections: { Service: [inheritedSockets(listenersOf(plan).length + ports.length)] },
    },
  ]
}
