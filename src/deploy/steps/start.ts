import { allowOneTry, hasVersion, runAgain } from '../../installed/service/intent.js'
import { observeUnits } from '../../installed/service/observe.js'
import { names, type UnitFacts } from '../../stack/plans/units.js'
import { lastLines } from '../../system/systemd/journal.js'
import { type Release, Systemd } from '../../system/systemd/manager.js'
import type { Change } from '../plan/change.js'
import type { Session } from '../session.js'
import { untilHealthy } from './health.js'
import { tellOfExits, untilStarted, watchForCrashes } from './waiting.js'

const SETTLE_MS = 1000

/**
 * Restarts the units in this order, and resolves to those that failed. A container that has started with its version
 * already is left to go on. `queued` is called as soon as they are on their way.
 */
export async function startTogether(session: Session, units: UnitFacts[], change: Partial<Change>, queued?: Release) {
  const { layout, systemd } = session
  const { versions, edited, changed, previous, settleTimes } = change
  const isForced = ({ job, name }: UnitFacts) => (!job && edited?.includes(name)) || change.recreated?.includes(name)
  for (const unit of units) if (unit.job && isForced(unit)) runAgain(layout, unit)
  const stale = units.filter((unit) => isForced(unit) || !hasVersion(layout, unit, versions?.[unit.name]))
  for (const unit of stale) if (unit.job) allowOneTry(layout, unit)
  // Earlier crashes would count against this start.
  await systemd.attempt('reset-failed', names(units))
  await systemd.attempt('restart', names(stale), '--no-block')
  // A version in a crash loop may have come round once more between those two commands.
  const counted = await observeUnits(layout, previous?.length === 0 ? [] : stale)
  await systemd.attempt('reset-failed', names(counted.flatMap(({ of, restarts }) => (restarts > 0 ? of : []))))
  const letSleep = await systemd.want(names(units.filter((unit) => unit.container && !unit.wantedBy)))
  await queued?.()
  const judged = units.filter((unit) => !unit.job && changed?.includes(unit) && change.judged?.includes(unit.name))
  // For these an exit is a failure after all.
  const watched = units.map((unit) =>
    judged.includes(unit) ? { ...unit, awaits: unit.awaits?.filter((each) => each !== 'started') } : unit,
  )
  const failed = await untilStarted(session, watched)
  if (failed.length === 0) failed.push(...(await untilHealthy(session, judged)))
  const times = units.map((unit) =>
    unit.job ? 0 : Math.min(settleTimes?.[unit.name] ?? SETTLE_MS, changed?.includes(unit) ? Infinity : SETTLE_MS),
  )
  const crashed = await watchForCrashes(session, watched, failed.length > 0 ? SETTLE_MS : Math.max(...times))
  await tellOfExits(session, watched)
  await letSleep()
  return [...new Set([...failed, ...crashed])]
}

export async function failureReport(systemd: Systemd, units: string[], since: Date): Promise<string> {
  const report = async (unit: string) =>
    `${unit} did not start. Its last lines:\n${(await lastLines(systemd.scope, unit, since)).replace(/^/gm, '  ')}`
  return (await Promise.all(units.map(report))).join('\n')
}
