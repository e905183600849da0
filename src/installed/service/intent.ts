// What commands ask of a service: which version is installed, and whether a job is to run.
import { existsSync, rmSync } from 'node:fs'
import { serviceFiles, versionsFile } from '../../stack/paths/files.js'
import type { Layout } from '../../stack/paths/layout.js'
import type { Fingerprints, UnitFacts } from '../../stack/plans/units.js'
import { makeDirectory, readIfExists, writeAtomically } from '../../system/files.js'
import { readLiveRecord } from './record.js'

/** While the units are being replaced, a container that starts could be of either version. */
export const forgetVersions = (layout: Layout): void => rmSync(versionsFile(layout), { force: true })

export function writeVersions(layout: Layout, units: UnitFacts[], versions: Fingerprints): void {
  const lines = units.flatMap(({ container, name, stem }) =>
    container && versions[name] ? `${stem} ${versions[name]}\n` : [],
  )
  writeAtomically(versionsFile(layout), lines.join(''), { durable: true })
}

export const readVersions = (layout: Layout): Map<string, string> =>
  new Map(
    readIfExists(versionsFile(layout))
      ?.split('\n')
      .map((line) => line.split(' ') as [string, string]),
  )

const holds = (file: string, version?: string) => version !== undefined && readIfExists(file)?.trim() === version

const doneFile = (layout: Layout, { stem, job }: UnitFacts) => serviceFiles(layout, stem).done(job === 'once')

export const isDone = (layout: Layout, unit: UnitFacts): boolean =>
  Boolean(unit.job) && existsSync(doneFile(layout, unit))

/** Whether that version is running or starting already, or as a job has done its work. */
export function hasVersion(layout: Layout, unit: UnitFacts, version?: string): boolean {
  if (!unit.container || version === undefined) return false
  const record = readLiveRecord(serviceFiles(layout, unit.stem).dir)
  const runs = record.version === version && (record.phase === 'starting' || record.phase === 'ready')
  return runs || (Boolean(unit.job) && holds(doneFile(layout, unit), version))
}

export const runAgain = (layout: Layout, job: UnitFacts): void => rmSync(doneFile(layout, job), { force: true })

/** Someone is watching, so a job that fails is not tried again by whatever needs it. */
export function allowOneTry(layout: Layout, { stem }: UnitFacts): void {
  const { dir, held, oneTry } = serviceFiles(layout, stem)
  makeDirectory(layout.runtimeDir, 0o700)
  makeDirectory(dir, 0o700)
  rmSync(held, { force: true })
  writeAtomically(oneTry, '')
}

/** In a rollback, the earlier job has had its run. */
export function countAsDone(layout: Layout, unit: UnitFacts, version?: string): void {
  if (version === undefined) return
  rmSync(serviceFiles(layout, unit.stem).held, { force: true })
  writeAtomically(doneFile(layout, unit), `${version}\n`, { durable: true })
}

/** `restore` leaves this in place of a fingerprint: the job's work is in the data, whatever its version here. */
export const RESTORED = 'restored'

export const wasRestored = (layout: Layout, unit: UnitFacts): boolean => holds(doneFile(layout, unit), RESTORED)
