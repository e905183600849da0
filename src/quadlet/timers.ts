// What runs by itself: scheduled jobs, backups, updates, and the command for failures.
import { dirname } from 'node:path'
import type { Service, Stack } from '../stack/model.js'
import { operationFile, TASKS } from '../stack/paths/layout.js'
import { failureStem, life, NO_START_LIMIT, type PlannedUnit, specFile, type Target } from './planned.js'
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

function task(target: Target, name: keyof typeof TASKS, times?: string[]): PlannedUnit[] {
  const { layout, self } = target
  const unit: PlannedUnit = {
    file: `${layout.name}-${TASKS[name]}.service`,
    owner: name,
    reads: [specFile(layout, TASKS[name], { kind: 'timer' })],
    sections: {
      Unit: [['Description', `The ${name} of the stack ${layout.name}`], NO_START_LIMIT],
      Service: [
        ['Type', 'oneshot'],
        ...when<Directive>(layout.scope === 'user', [
          'Environment',
          [`XDG_STATE_HOME=${dirname(dirname(layout.stateDir))}`],
        ]),
        ['ExecStart', [...self, name, '--stack', layout.name]],
        ...life(layout, TASKS[name], 'starting', 'ended'),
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
        ['ExecStart', ['sh', '-c', `! grep -qs '"kind":"update"' "$0" || exec "$@"`, operationFile(layout), ...start]],
      ],
      Install: [['WantedBy', 'default.target']],
    },
  }
}

function failureUnit(target: Target, { name, file, onFailure }: Stack): PlannedUnit[] {
  return when(onFailure, {
    file: `${failureStem(target.layout)}.service`,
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
