// What a command tells while it works. The terminal renders each event with `textOf`.
import { printable } from '../printable.js'
import { type LockHolder, waitingFor } from '../system/lock.js'
import type { Step } from './plan/step.js'

const DOINGS = {
  pull: 'Pulling %',
  build: 'Building %',
  'make-directory': 'Created the directory %, which a volume names',
  restart: 'Restarting %',
  stop: 'Stopping %',
  purge: 'Removing %',
  'roll-back': 'Putting the previous version of % back',
  update: 'Updating to the new %',
  'finish-update': 'Finishing the update of % that was cut short',
  'undo-update': 'Undoing the update of % that was cut short',
  'await-schedule': 'Waiting for the scheduled run of %',
  'await-run': 'Waiting for "socket-gen run" of % to end',
  dump: 'Running the backup command of %',
  pause: 'Stopping % for the copy',
  restore: 'Restoring %',
  'load-dump': 'Loading the dump of %',
}

export type Progress =
  | { type: keyof typeof DOINGS; target: string }
  | { type: 'step'; step: Step; services: string[] }
  | { type: 'locked'; doing: string; holder?: LockHolder }
  /** A job has no `ports`. */
  | { type: 'slow-start'; service: string; goal: string; ports?: number[]; line?: string }
  | { type: 'exited'; replica: string; service: string }
  | { type: 'warning'; text: string }
  /** Where the stack differs from its Compose file. */
  | { type: 'note'; place: string; text: string }

export type Tell = (event: Progress) => void

/** Nothing for the steps that are over in a moment. */
export function textOf(event: Progress): string | undefined {
  switch (event.type) {
    case 'step':
      return event.step.type === 'start' && event.services.length > 0
        ? `Starting ${event.services.join(', ')}`
        : undefined
    case 'locked':
      return waitingFor(event.holder, event.doing)
    case 'slow-start':
      return [
        `Waiting for ${event.service} to ${event.goal}.`,
        ...(event.ports ? [`It listens on ${event.ports.join(', ') || 'no port'}.`] : []),
        ...(event.line ? [`Its latest line: ${printable(event.line).slice(0, 300)}`] : []),
      ].join(' ')
    case 'exited':
      return `${event.replica} exited after its start, and is left to its "restart" setting. See "socket-gen logs ${event.service}".`
    case 'note':
      return `Note: ${event.place}  ${event.text}`
    case 'warning':
      return `Warning: ${event.text}`
    default:
      return DOINGS[event.type].replace('%', () => event.target)
  }
}
