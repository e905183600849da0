import { UserError } from '../errors.js'
import { requireWholeData } from '../installed/operation.js'
import { allowOneTry, isAbsent, isStopped, unmarkStopped } from '../installed/service/intent.js'
import { observeUnits } from '../installed/service/observe.js'
import type { State } from '../installed/service/state.js'
import { dependenciesFirst, names, servicesAmong, type UnitFacts } from '../stack/plans/units.js'
import type { Tell } from './progress.js'
import { openStack } from './session.js'
import { announceStops } from './steps/front.js'
import { failureReport } from './steps/start.js'
import { untilStarted } from './steps/waiting.js'
import { unitsToStop } from './stop.js'

export interface StartResult {
  started: string[]
  /** The services that needed no start, each with its state. */
  left: { service: string; state: State }[]
}

export async function start(stack: string, services: string[], tell: Tell): Promise<StartResult> {
  const session = await openStack(stack, tell)
  const { layout, systemd } = session
  requireWholeData(layout)
  const units = unitsToStop(layout, services).filter(({ name }) => services.length > 0 || !isAbsent(layout, name))
  const began = new Date()
  const marked = names(units).filter((unit) => isStopped(layout, unit))
  unmarkStopped(layout, marked)
  const found = await observeUnits(layout, units)
  // A job that runs once would do its work twice. One that sleeps is tried only if it has failed.
  const due = found.filter(({ of, state, serves }) =>
    of.wantedBy ? !serves && !(of.job === 'once' && state === 'finished') : state === 'failed' && !of.job,
  )
  const wanted = due.map(({ of }) => of)
  // systemd starts no unit that has finished. And a try that began too early would fail, and count against this start.
  const over = due.flatMap(({ of, state, retrying }) => (retrying || state === 'finished' ? of : []))
  async function queue() {
    for (const unit of wanted) if (unit.job) allowOneTry(layout, unit)
    await systemd.attempt('stop', names(over))
    await systemd.attempt('reset-failed', names(wanted))
    await systemd.attempt('start', names(dependenciesFirst(wanted)), '--no-block')
  }
  await (marked.length > 0 ? announceStops(session, queue) : queue())
  const failed = await untilStarted(session, wanted)
  if (failed.length > 0) throw new UserError(await failureReport(systemd, failed, began))
  const isStarted = (unit: UnitFacts) => wanted.includes(unit) || (marked.includes(unit.name) && !unit.wantedBy)
  const started = servicesAmong(units.filter(isStarted))
  const left = found.flatMap(({ of: { owner, replica }, state }) =>
    owner && replica === 1 && !started.includes(owner) ? { service: owner, state } : [],
  )
  return { started, left }
}
