// Waits for units that have been asked to start, and finds out which of them did not.
import { existsSync } from 'node:fs'
import { setTimeout as sleep } from 'node:timers/promises'
import { UserError } from '../../errors.js'
import { names, type Startable } from '../../quadlet/facts.js'
import type { Layout } from '../../stack/paths/layout.js'
import { marksOf } from '../../stack/paths/files.js'
import type { Systemd } from '../../system/systemd/manager.js'
import { Progress } from './progress.js'
import { isDone } from '../../installed/service/intent.js'

/** Where units are started, and who is waiting for them. */
export interface Starter {
  layout: Layout
  systemd: Systemd
  say: (text: string) => void
  /** In milliseconds. By default ten minutes, or what a `start_timeout` allows if that is more. */
  patience?: number
}

const USUAL_PATIENCE = 600_000
/** After one has failed, the others get this long to show whether they do too. */
const LAST_CHANCE = 10_000

const KEYS = [
  'Job',
  'ActiveState',
  'SubState',
  'Result',
  'NRestarts',
  'ExecMainStatus',
  'ExecMainStartTimestampMonotonic',
] as const

type Verdict = 'queued' | 'starting' | 'up' | 'exited' | 'failed'

/** podman's own statuses, for a container that it could not run. */
const NOT_RUN = /^12[567]$/

async function verdicts({ layout, systemd }: Starter, units: Startable[]): Promise<(verdict: Verdict) => Startable[]> {
  const states = await systemd.show(names(units), ...KEYS)
  const verdictOf = (unit: Startable): Verdict => {
    const { Job, ActiveState = '', SubState = '', Result, NRestarts = '0', ...main } = states.get(unit.name) ?? {}
    const ran = Number(main.ExecMainStartTimestampMonotonic) > 0
    const couldRun = !NOT_RUN.test(main.ExecMainStatus ?? '') && (ran || Result === 'success')
    const down = unit.mayExit && couldRun ? 'exited' : 'failed'
    if (NRestarts !== '0' || (SubState.startsWith('auto-restart') && !Job)) return down
    if (Job) return ActiveState === 'activating' ? 'starting' : 'queued'
    const ended = /^(inactive|deactivating)$/.test(ActiveState)
    // systemd forgets a unit that has stopped well, and all that it knew of its run.
    const finished = ended && (isDone(layout, unit) || (Result === 'success' && (ran || !unit.atBoot)))
    return ActiveState === 'active' || finished ? 'up' : down
  }
  return (verdict) => units.filter((unit) => verdictOf(unit) === verdict)
}

export const notRunning = async (starter: Starter, units: Startable[]): Promise<string[]> =>
  names((await verdicts(starter, units))('failed'))

/** Names those whose exit fails nothing, so that it does not go unseen. */
export async function tellOfExits(starter: Starter, units: Startable[]): Promise<void> {
  if (!units.some(({ mayExit }) => mayExit)) return
  for (const { stem, owner = stem } of (await verdicts(starter, units))('exited'))
    starter.say(`${stem} exited after its start, and is left to its "restart" setting. See "socket-gen logs ${owner}".`)
}

/** Resolves to those that failed. Throws if one that must not be cut short takes too long. */
export async function untilStarted(starter: Starter, units: Startable[]): Promise<string[]> {
  const { layout, patience = Math.max(USUAL_PATIENCE, ...units.map(({ timeLimit = 0 }) => timeLimit + 60_000)) } =
    starter
  const began = Date.now()
  const progress = new Progress(starter)
  const failed = new Set<string>()
  for (let giveUpAt = began + patience; ;) {
    const those = await verdicts(starter, units)
    for (const { name } of those('failed')) failed.add(name)
    if (failed.size > 0) giveUpAt = Math.min(giveUpAt, Date.now() + LAST_CHANCE)
    const [starting = [], queued = []] = [those('starting'), those('queued')].map((some) =>
      some.filter(({ name }) => !failed.has(name)),
    )
    if (starting.length + queued.length === 0 || (failed.size > 0 && Date.now() > giveUpAt)) return [...failed]
    if (Date.now() > giveUpAt) {
      const slow = starting.length > 0 ? starting : queued
      // A job or a first start may be in the midst of its data.
      if (slow.every(({ job, stem }) => !job && existsSync(marksOf(layout, stem).started))) return names(slow)
      throw new UserError(
        `${await progress.describe(slow)}\nThat is left to go on, and nothing has been rolled back. Run "socket-gen up" to wait for it again.`,
      )
    }
    await progress.tell(starting)
    // systemd is slow to show a unit, and has less time to start them meanwhile.
    await sleep(Math.min(Math.max((Date.now() - began) / 8, Math.min(50 * units.length, 500)), 3000))
  }
}

/** A container counts as started as soon as it runs, so a crash needs a moment to show. Resolves to those that crashed. */
export async function watchForCrashes(starter: Starter, units: Startable[], ms: number): Promise<string[]> {
  for (const end = Date.now() + ms; ;) {
    await sleep(Math.min(Math.max(end - Date.now(), 0), 500))
    const failed = await notRunning(starter, units)
    if (failed.length > 0 || Date.now() >= end) return failed
  }
}
