// What an earlier `up` left on this machine.
import { existsSync, lstatSync } from 'node:fs'
import { basename, join } from 'node:path'
import { digest } from '../digest.js'
import type { PlannedFile } from '../quadlet/planned.js'
import { ownerOf } from '../quadlet/text/serialise.js'
import type { Layout } from '../stack/paths/layout.js'
import { listDirectory, listFiles, readIfExists } from '../system/files.js'
import type { Installation, Setup } from './formats.js'
import { lostFile, noSuchService, notUp } from '../stack/errors.js'
import { unitName } from '../stack/paths/names.js'
import { isRunnable, type UnitFacts } from '../stack/plans/units.js'
import { factsFromText } from './migration.js'
import { requireOwn } from './plans.js'
import { stored } from './stored.js'

export const NOTHING_INSTALLED: Installation = { units: {}, files: {}, images: {} }

function read(path: string): PlannedFile[] {
  // It may be another stack's, which is removing it.
  const stats = lstatSync(path, { throwIfNoEntry: false })
  return stats?.isFile() ? [{ path, content: readIfExists(path) ?? '', mode: stats.mode & 0o777 }] : []
}

export function installedUnitFiles(layout: Layout): PlannedFile[] {
  return [layout.quadletDir, layout.unitDir]
    .flatMap((dir) =>
      listDirectory(dir).flatMap((name) =>
        name.startsWith(layout.name) || name.endsWith('.slice') ? read(join(dir, name)) : [],
      ),
    )
    .filter((file) => ownerOf(file.content) === layout.name)
}

export const installedFiles = (layout: Layout): PlannedFile[] => [
  ...listFiles(layout.filesDir).flatMap(read),
  ...installedUnitFiles(layout),
]

export const editedByHand = (state: Installation, { path, content }: PlannedFile): boolean =>
  state.files[path] !== undefined && state.files[path] !== digest(content)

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
