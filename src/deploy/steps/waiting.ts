// Waits for units that have been asked to start, and finds out which of them did not.
import { setTimeout as sleep } from 'node:timers/promises'
import { UserError } from '../../errors.js'
import { observeUnits } from '../../installed/service/observe.js'
import { readRecord } from '../../installed/service/record.js'
import type { ServiceState } from '../../installed/service/state.js'
import { names, type UnitFacts } from '../../stack/plans/units.js'
import { textOf } from '../progress.js'
import type { Session } from '../session.js'
import { SlowStarts } from './slow-start.js'

const USUAL_PATIENCE = 600_000
/** After one has failed, the others get this long to show whether they do too. */
const LAST_CHANCE = 10_000

async function outcomes({ layout }: Session, units: UnitFacts[]) {
  const observed = await observeUnits(layout, units)
  return (wanted: ServiceState['start']) => observed.flatMap(({ start, of }) => (start === wanted ? of : []))
}

export const notRunning = async (session: Session, units: UnitFacts[]): Promise<string[]> =>
  names((await outcomes(session, units))('failed'))

/** Names those whose exit fails nothing, so that it does not go unseen. */
export async function tellOfExits(session: Session, units: UnitFacts[]): Promise<void> {
  if (!units.some(({ awaits }) => awaits?.includes('started'))) return
  for (const { stem, owner = stem } of (await outcomes(session, units))('exited'))
    session.tell({ type: 'exited', replica: stem, service: owner })
}

/** Resolves to those that failed. Throws if one that must not be cut short takes too long. */
export async function untilStarted(session: Session, units: UnitFacts[]): Promise<string[]> {
  const { layout, patience = Math.max(USUAL_PATIENCE, ...units.map(({ timeLimit = 0 }) => timeLimit + 60_000)) } =
    session
  const began = Date.now()
  const progress = new SlowStarts(session)
  const failed = new Set<string>()
  for (let giveUpAt = began + patience; ;) {
    const those = await outcomes(session, units)
    for (const { name } of those('failed')) failed.add(name)
    if (failed.size > 0) giveUpAt = Math.min(giveUpAt, Date.now() + LAST_CHANCE)
    const [starting = [], queued = []] = [those('starting'), those('queued')].map((some) =>
      some.filter(({ name }) => !failed.has(name)),
    )
    if (starting.length + queued.length === 0 || (failed.size > 0 && Date.now() > giveUpAt)) return [...failed]
    if (Date.now() > giveUpAt) {
      const slow = starting.length > 0 ? starting : queued
      // A job or a first start may be in the midst of its data.
      if (slow.every(({ job, stem }) => !job && readRecord(layout, stem).ever)) return names(slow)
      throw new UserError(
        `${(await progress.describe(slow)).map(textOf).join('\n')}\nThat is left to go on, and nothing has been rolled back. Run "socket-gen up" to wait for it again.`,
      )
    }
    await progress.tell(starting)
    // systemd is slow to show a unit, and has less time to start them meanwhile.
    await sleep(Math.min(Math.max((Date.now() - began) / 8, Math.min(50 * units.length, 500)), 3000))
  }
}

/** A container counts as started as soon as it runs, so a crash needs a moment to show. Resolves to those that crashed. */
export async function watchForCrashes(session: Session, units: UnitFacts[], ms: number): Promise<string[]> {
  for (const end = Date.now() + ms; ;) {
    await sleep(Math.min(Math.max(end - Date.now(), 0), 500))
    const failed = await notRunning(session, units)
    if (failed.length > 0 || Date.now() >= end) return failed
  }
}
