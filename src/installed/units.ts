// The facts of a stack's units.
import { existsSync } from 'node:fs'
import { basename } from 'node:path'
import { lostFile, noSuchService, notUp } from '../stack/errors.js'
import type { Layout } from '../stack/paths/layout.js'
import { unitName } from '../stack/paths/names.js'
import { isRunnable, type UnitFacts } from '../stack/plans/units.js'
import type { Setup } from './formats.js'
import { installedUnitFiles } from './installation.js'
import { factsFromText } from './migration.js'
import { requireOwn } from './plans.js'
import { stored } from './stored.js'

export const isUnitFile = ({ filesDir }: Layout, { path }: { path: string }): boolean =>
  !path.startsWith(`${filesDir}/`)

/** Of those unit files that can be started. */
export function unitsOf(layout: Layout, { state, files }: Setup): UnitFacts[] {
  const known = new Map(state.facts?.map((facts) => [facts.name, facts]))
  return files
    .filter((file) => isUnitFile(layout, file) && isRunnable(basename(file.path)))
    .map((file) => known.get(unitName(basename(file.path))) ?? factsFromText(layout, file))
}

/** For the commands that work on what is installed. They guess nothing, since a job that runs once might run again. */
export function installedUnits(layout: Layout): UnitFacts[] {
  const state = stored.installed.read(layout, 'refuse')
  if (!state) throw existsSync(layout.filesDir) ? lostFile(stored.installed.path(layout)) : notUp(layout)
  const units = state.facts ?? unitsOf(layout, { state, files: installedUnitFiles(layout) })
  return units.toSorted((a, b) => Number(b.container) - Number(a.container) || (a.name < b.name ? -1 : 1))
}

/** The containers of the named services, and the watcher if it is named. With no name, those of all services. */
export function unitsOfServices(layout: Layout, services: string[]): UnitFacts[] {
  const units = installedUnits(layout).filter((unit) => unit.owner && !unit.triggers)
  if (units.length === 0) throw notUp(layout)
  if (services.length === 0) return units.filter((unit) => unit.container && unit.owner !== 'proxy')
  return services.flatMap((service) => {
    const own = units.filter(({ owner, name }) => owner === service || name === `${layout.name}-${service}.service`)
    if (own.length > 0) return own.sort((a, b) => a.replica - b.replica)
    requireOwn(layout, service)
    throw noSuchService(service, [...new Set(units.map((unit) => unit.owner ?? ''))])
  })
}
