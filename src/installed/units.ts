// The units among a stack's files.
import { basename } from 'node:path'
import { requireOwn } from './plans.js'
import { installedUnitFiles, isRunnable } from './installation.js'
import type { PlannedFile } from '../quadlet/planned.js'
import { startable, type Startable } from '../quadlet/facts.js'
import { noSuchService, notUp } from '../stack/errors.js'
import type { Layout } from '../stack/paths/layout.js'

export const unitsAmong = (layout: Layout, files: PlannedFile[]): Startable[] =>
  files
    .filter(({ path }) => !path.startsWith(`${layout.filesDir}/`) && isRunnable(basename(path)))
    .map((file) => startable(layout.name, file))

/** The containers of the named services, and the watcher if it is named. With no name, those of all services. */
export function unitsOfServices(layout: Layout, services: string[]): Startable[] {
  const units = unitsAmong(layout, installedUnitFiles(layout)).filter((unit) => unit.owner && !unit.triggers)
  if (units.length === 0) throw notUp(layout)
  if (services.length === 0) return units.filter((unit) => unit.container && unit.owner !== 'proxy')
  return services.flatMap((service) => {
    const own = units.filter(({ owner, name }) => owner === service || name === `${layout.name}-${service}.service`)
    if (own.length > 0) return own
    requireOwn(layout, service)
    throw noSuchService(service, [...new Set(units.map((unit) => unit.owner ?? ''))])
  })
}
