// What runs by itself: scheduled jobs, backups, updates, and the command for failures.
import { dirname } from 'node:path'
import { TASKS, updatingFile } from '../stack/paths/files.js'
import type { Service, Stack } from '../stack/model.js'
import { NO_START_LIMIT, type PlannedFile, type PlannedUnit, script, type Target } from './planned.js'
import { type Directive, when } from './text/unit.js'

/** systemd starts no unit that is still running, so runs never overlap. */
function timer({ layout }: Target, stem: string, owner: string, times: string[]): PlannedUnit {
  return {
    file: `${layout.name}-${stem}.timer`,
    owner,
    sections: {
      Unit: [['Description', `Starts ${layout.name}-${stem} on its schedule`]],
      Timer: [
        ...times.map((time): Directive => ['OnCalendar', time]),
        ['Persistent', true, 'A run that was missed while the machine was off is made up.'],
        ['AccuracySec', '1s'],
      ],
      Install: [['WantedBy', 'timers.target']],
    },
  }
}

export const scheduleUnits = (target: Target, { name, schedule }: Service): PlannedUnit[] =>
  schedule ? [timer(target, name, name, schedule)] : []

/** Notes how a run ended, and reports a failure. With "once", only the first of several in a row. */
export const afterRun = ({ layout }: Pick<Target, 'layout'>, name: string, ...mode: 'once'[]): Directive => [
  'ExecStopPost',
  script(layout, 'ran', name, `--${layout.scope}`, `${layout.name}-${name}.service`, ...mode),
]

/** For the stack's own units. A service's scripts do the same. */
export const reportsCrashes = ({ layout }: Pick<Target, 'layout'>, name: string): Directive[] => [
  ['ExecStartPost', ['touch', `${layout.runtimeDir}/${name}.steady`]],
  ['ExecStopPost', script(layout, 'crashed', name, `${layout.runtimeDir}/${name}`)],
  ['ExecStopPost', ['rm', '-f', `${layout.runtimeDir}/${name}.steady`]],
]

function task(target: Target, name: keyof typeof TASKS, times?: string[]): PlannedUnit[] {
  const { layout, self } = target
  const unit: PlannedUnit = {
    file: `${layout.name}-${TASKS[name]}.service`,
    owner: name,
    sections: {
      Unit: [['Description', `The ${name} of the stack ${layout.name}`], NO_START_LIMIT],
      Service: [
        ['Type', 'oneshot'],
        ...when<Directive>(layout.scope === 'user', [
          'Environment',
          [`XDG_STATE_HOME=${dirname(dirname(layout.stateDir))}`],
        ]),
        ['ExecStartPre', script(layout, 'first-podman')],
        ['ExecStart', [...self, name, '--stack', layout.name]],
        afterRun(target, TASKS[name]),
        ['SyslogIdentifier', `${layout.name}-${TASKS[name]}`],
      ],
    },
  }
  return times ? [timer(target, TASKS[name], name, times), unit] : []
}

/** Or a bad image would be left running until the next night. */
function resumeUnit({ layout }: Target): PlannedUnit {
  const start = ['systemctl', `--${layout.scope}`, 'start', '--no-block', `${layout.name}-${TASKS.update}.service`]
  return {
    file: `${layout.name}-_resume.service`,
    owner: 'update',
    sections: {
      Unit: [['Description', `Finishes an update of the stack ${layout.name} that a shutdown has cut short`]],
      Service: [
        ['Type', 'oneshot'],
        ['RemainAfterExit', true],
        ['ExecStart', ['sh', '-c', '[ ! -e "$0" ] || exec "$@"', updatingFile(layout), ...start]],
      ],
      Install: [['WantedBy', 'default.target']],
    },
  }
}

const failureStem = ({ layout }: Target) => `${layout.name}-_failure@`

function failureUnit(target: Target, { name, file, onFailure }: Stack): PlannedUnit[] {
  return when(onFailure, {
    file: `${failureStem(target)}.service`,
    owner: 'watch',
    sections: {
      Unit: [
        ['Description', { raw: `Reports that %i of the stack ${name} has failed` }],
        ['CollectMode', 'inactive-or-failed'],
      ],
      Service: [
        ['Type', 'oneshot'],
        ['WorkingDirectory', `-${dirname(file)}`],
        ['Environment', { raw: `SOCKET_GEN_STACK=${name} SOCKET_GEN_FAILED=%i` }],
        // Through env, so that the program may be named from the stack's folder.
        ['ExecStart', ['env', '--', ...(onFailure ?? [])]],
        ['TimeoutStartSec', '10min'],
      ],
    },
  })
}

export const taskUnits = (target: Target, stack: Stack): PlannedUnit[] => [
  ...task(target, 'backup', stack.backup?.schedule),
  ...task(target, 'update', stack.autoUpdate),
  ...when(stack.autoUpdate, resumeUnit(target)),
  ...failureUnit(target, stack),
]

/** The scripts look for this, so that no service restarts when `on_failure` comes or goes. */
export function failureFile(target: Target, { onFailure }: Stack): PlannedFile[] {
  const { filesDir, scope, runtimeDir } = target.layout
  const content = `--${scope} ${failureStem(target)} ${runtimeDir}\n`
  return when(onFailure, { path: `${filesDir}/on-failure`, content, mode: 0o644 })
}
