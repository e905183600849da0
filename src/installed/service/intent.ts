// Which version of each service is installed, which one runs, and which jobs have run.
import { existsSync, rmSync } from 'node:fs'
import type { Startable } from '../../quadlet/facts.js'
import type { Layout } from '../../stack/paths/layout.js'
import { marksOf, versionsFile } from '../../stack/paths/files.js'
import { makeDirectory, readIfExists, writeAtomically } from '../../system/files.js'

/** Each unit's fingerprint, by its name. */
export type Versions = Partial<Record<string, string>>

/** While the units are being replaced, a container that starts could be of either version. */
export const forgetVersions = (layout: Layout): void => rmSync(versionsFile(layout), { force: true })

export function writeVersions(layout: Layout, units: Startable[], versions: Versions): void {
  const lines = units.flatMap(({ container, name, stem }) =>
    container && versions[name] ? `${stem} ${versions[name]}\n` : [],
  )
  writeAtomically(versionsFile(layout), lines.join(''), { durable: true })
}

const holds = (file: string, version?: string) => version !== undefined && readIfExists(file)?.trim() === version

const doneFile = (layout: Layout, { stem, job }: Startable) => marksOf(layout, stem).done(job === 'once')

export const isDone = (layout: Layout, unit: Startable): boolean =>
  Boolean(unit.job) && existsSync(doneFile(layout, unit))

/** Whether that version is running or starting already, or as a job has done its work. */
export const hasVersion = (layout: Layout, unit: Startable, version?: string): boolean =>
  unit.container &&
  (holds(marksOf(layout, unit.stem).version, version) || (Boolean(unit.job) && holds(doneFile(layout, unit), version)))

/** So that it is restarted, whatever its fingerprint. A job runs again. */
export function disown(layout: Layout, unit: Startable): void {
  if (!unit.container) return
  for (const file of [marksOf(layout, unit.stem).version, doneFile(layout, unit)]) rmSync(file, { force: true })
}

/** Someone is watching, so a job that fails is not tried again by whatever needs it. */
export function allowOneTry(layout: Layout, { stem }: Startable): void {
  const { dir, held, oneTry } = marksOf(layout, stem)
  makeDirectory(layout.runtimeDir, 0o700)
  makeDirectory(dir, 0o700)
  rmSync(held, { force: true })
  writeAtomically(oneTry, '')
}

/** In a rollback, the earlier job has had its run. */
export function countAsDone(layout: Layout, unit: Startable, version: string): void {
  rmSync(marksOf(layout, unit.stem).held, { force: true })
  writeAtomically(doneFile(layout, unit), `${version}\n`, { durable: true })
}

/** `restore` leaves this in place of a fingerprint: the job's work is in the data, whatever its version here. */
export const RESTORED = 'restored'

export const wasRestored = (layout: Layout, unit: Startable): boolean => holds(doneFile(layout, unit), RESTORED)
