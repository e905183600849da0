// Takes the machine from one set of a stack's files to another. An update and its rollback are both this.
import { basename, join } from 'node:path'
import { isRunnable } from '../doctor/installation.js'
import { type FileChange, fileChanges, type PlannedFile } from '../quadlet/deployment.js'
import { startable, type Startable } from '../quadlet/startable.js'
import type { Layout } from '../stack/layout.js'
import { makeDirectory } from '../system/files.js'
import type { Systemd } from '../system/systemd.js'
import { applyChanges, enable, removeHalfWritten, removeRuntimeFiles } from './install.js'
import { startUnits, type Work } from './start.js'

export interface Transition extends Work {
  changes: FileChange[]
  files: PlannedFile[]
  gone: Startable[]
  /** Those of `wanted` that were not running. */
  stopped: Startable[]
}

export const unitsAmong = (layout: Layout, files: PlannedFile[]): Startable[] =>
  files
    .filter(({ path }) => !path.startsWith(`${layout.filesDir}/`) && isRunnable(basename(path)))
    .map((file) => startable(layout.name, file))

export function transition(
  layout: Layout,
  before: PlannedFile[],
  files: PlannedFile[],
  /** Whether a unit must be started anew even if its file stays as it is. */
  isStale: (unit: string) => boolean,
  runs: (unit: string) => boolean,
): Transition {
  const changes = fileChanges(before, files)
  const units = unitsAmong(layout, files)
  const previous = unitsAmong(layout, before)
  const rewritten = new Set(
    unitsAmong(
      layout,
      changes.flatMap(({ after }) => after ?? []),
    ).map((unit) => unit.name),
  )
  const changed = units.filter(({ name }) => rewritten.has(name) || isStale(name))
  const stopped = units.filter((unit) => unit.atBoot && !runs(unit.name))
  // A service goes down with its socket.
  const displaced = new Set([...changed, ...stopped].flatMap((unit) => unit.triggers ?? []))
  const affected = new Set([...changed, ...stopped, ...units.filter(({ name }) => displaced.has(name))])
  const existed = new Set(previous.map((unit) => unit.name))
  const remains = new Set(units.map((unit) => unit.name))
  return {
    changes,
    files,
    changed,
    stopped,
    wanted: units.filter((unit) => affected.has(unit) && (unit.atBoot || (unit.container && runs(unit.name)))),
    onTrial: changed.filter((unit) => unit.container && !unit.atBoot && !runs(unit.name) && existed.has(unit.name)),
    gone: previous.filter(({ name }) => !remains.has(name)),
  }
}

/** Resolves to the units that failed. */
export async function apply(layout: Layout, systemd: Systemd, step: Transition): Promise<string[]> {
  const gone = step.gone.map((unit) => unit.name)
  await systemd.attempt('stop', gone)
  await systemd.attempt('reset-failed', gone)
  // Ahead of their units, without which a later run would not know of them.
  const services = step.gone
    .filter((unit) => unit.container)
    .map(({ name }) => name.slice(layout.name.length + 1, -'.service'.length))
  await removeRuntimeFiles(
    layout,
    services.map((service) => join(layout.privateDir, service)),
  )
  removeHalfWritten(layout)
  applyChanges(layout, step.changes)
  for (const file of step.files) enable(layout, file)
  makeDirectory(layout.proxyDir, 0o755)
  await systemd.reload()
  return startUnits(systemd, step)
}
