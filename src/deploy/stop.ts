import { InputError } from '../errors.js'
import { markStopped } from '../installed/service/intent.js'
import { looseFileWarnings } from '../installed/service/loose-files.js'
import { installedUnits, unitsOfServices } from '../installed/installation.js'
import type { Layout } from '../stack/paths/layout.js'
import { callersFirst, names, servicesAmong, type UnitFacts } from '../stack/plans/units.js'
import type { Tell } from './progress.js'
import { openStack } from './session.js'
import { announceStops } from './steps/front.js'

/** The services' containers, and the socket or timer of each one's name. */
export function unitsToStop(layout: Layout, services: string[]): UnitFacts[] {
  const owners = servicesAmong(unitsOfServices(layout, services))
  const own = owners.find((owner) => owner === 'proxy' || owner === 'watch')
  if (own) throw new InputError(`${own} is no service, and stays up to answer 503. "socket-gen down" stops everything.`)
  // Replicas and file servers share their routes, so they stop together.
  const installed = installedUnits(layout)
  const all = installed.filter(({ owner = '', filesOf = '' }) => owners.includes(owner) || owners.includes(filesOf))
  return installed.filter(({ stem }) => all.some((unit) => unit.stem === stem))
}

/** `first` is called once nothing can start them again. */
export async function stop(
  stack: string,
  services: string[],
  tell: Tell,
  first?: () => Promise<unknown>,
): Promise<{ stopped: string[] }> {
  const session = await openStack(stack, tell)
  const { layout, systemd } = session
  const units = unitsToStop(layout, services)
  for (const text of looseFileWarnings(layout, units, true)) tell({ type: 'warning', text })
  markStopped(layout, names(units))
  await announceStops(session, first)
  // A connection that was on its way may cancel the first stop.
  for (let round = 0; round < 2; round++) await systemd.attempt('stop', names(callersFirst(units)))
  await systemd.attempt('reset-failed', names(units))
  return { stopped: servicesAmong(units) }
}
