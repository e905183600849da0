import { UserError } from '../errors.js'
import { isStopped, runAgain } from '../installed/service/intent.js'
import { looseFileWarnings } from '../installed/service/loose-files.js'
import { unitsOfServices } from '../installed/installation.js'
import { names, servicesAmong } from '../stack/plans/units.js'
import { turnsOf } from './plan/turns.js'
import type { Tell } from './progress.js'
import { openStack } from './session.js'
import { failureReport, startTogether } from './steps/start.js'

export async function restart(stack: string, services: string[], tell: Tell): Promise<{ restarted: string[] }> {
  const session = await openStack(stack, tell)
  const { layout, systemd } = session
  const runs = await systemd.activity(stack)
  // One that is asleep starts afresh anyway.
  const awake = unitsOfServices(layout, services).filter(({ wantedBy, name }) => wantedBy || runs(name))
  const halted = awake.find(({ name }) => isStopped(layout, name))
  if (halted && services.length > 0)
    throw new UserError(`${halted.owner} is stopped. Run "socket-gen start ${halted.owner}".`)
  // A job that runs once has to be asked for by name.
  const units = awake.filter(({ job, name }) => !isStopped(layout, name) && (job !== 'once' || services.length > 0))
  for (const unit of units) if (unit.job) runAgain(layout, unit)
  if (units.length > 0) tell({ type: 'restart', target: servicesAmong(units).join(', ') })
  for (const text of looseFileWarnings(layout, units, true)) tell({ type: 'warning', text })
  const began = new Date()
  for (const turn of turnsOf(units, runs)) {
    const failed = await startTogether(session, turn, {})
    if (failed.length > 0) throw new UserError(await failureReport(systemd, failed, began))
  }
  return { restarted: names(units) }
}
