import { isStopped } from '../discovery/stopped.js'
import { installedUnitFiles } from '../doctor/installation.js'
import { UserError } from '../errors.js'
import type { Startable } from '../quadlet/startable.js'
import { noSuchService, notUp } from '../stack/errors.js'
import { type Layout, layoutOf } from '../stack/layout.js'
import { requireSystemd, Systemd } from '../system/systemd.js'
import { unitsAmong } from './transition.js'
import { disown } from './versions.js'
import { lockStack } from './lock.js'
import { failureReport, restartInTurn } from './start.js'

/** The containers of the named services, and the watcher if it is named. With no name, those of all services. */
export function unitsOfServices(layout: Layout, services: string[]): Startable[] {
  const units = unitsAmong(layout, installedUnitFiles(layout)).filter((unit) => unit.owner && !unit.triggers)
  if (units.length === 0) throw notUp(layout)
  if (services.length === 0) return units.filter((unit) => unit.container && unit.owner !== 'proxy')
  return services.flatMap((service) => {
    const own = units.filter(({ owner, name }) => owner === service || name === `${layout.name}-${service}.service`)
    if (own.length > 0) return own
    throw noSuchService(service, [...new Set(units.map((unit) => unit.owner ?? ''))])
  })
}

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
