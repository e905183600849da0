import { isStopped } from '../installed/service/stopped.js'
import { UserError } from '../errors.js'
import { layoutOf } from '../stack/paths/layout.js'
import { requireSystemd, Systemd } from '../system/systemd/manager.js'
import { unitsOfServices } from '../installed/units.js'
import { disown } from '../installed/service/intent.js'
import { lockStack } from '../installed/lock.js'
import { failureReport, restartInTurn } from './apply/restart-order.js'

export async function restart(
  stack: string,
  services: string[],
  say: (text: string) => void,
): Promise<{ restarted: string[] }> {
  const layout = layoutOf(stack)
  const systemd = new Systemd(layout.scope)
  await requireSystemd(layout)
  lockStack(layout, say)
  const runs = await systemd.activity(stack)
  // One that is asleep starts afresh anyway.
  const awake = unitsOfServices(layout, services).filter(({ atBoot, name }) => atBoot || runs(name))
  const halted = awake.find(({ name }) => isStopped(layout, name))
  if (halted && services.length > 0)
    throw new UserError(`${halted.owner} is stopped. Run "socket-gen start ${halted.owner}".`)
  // A job that runs once has to be asked for by name.
  const units = awake.filter(({ job, name }) => !isStopped(layout, name) && (job !== 'once' || services.length > 0))
  for (const unit of units) disown(layout, unit)
  const restarted = units.map((unit) => unit.name)
  if (units.length > 0) say(`Restarting ${[...new Set(units.map((unit) => unit.owner))].join(', ')}`)
  const began = new Date()
  const failed = await restartInTurn({ layout, systemd, say }, units, { runs, versions: {} })
  if (failed.length > 0) throw new UserError(await failureReport(systemd, failed, began))
  return { restarted }
}
