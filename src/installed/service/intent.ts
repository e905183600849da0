// What commands ask of a service: which version is installed, whether a job is to run, and whether it stays stopped.
import { existsSync, rmSync } from 'node:fs'
import {
  type Layout,
  oneOffsDir,
  serviceFiles,
  siblingOf,
  STOPPED_DROP_IN,
  stoppedFile,
  versionsFile,
} from '../../stack/paths/layout.js'
import type { Fingerprints, UnitFacts } from '../../stack/plans/units.js'
import { listDirectory, makeDirectory, readIfExists, removeIfEmpty, writeAtomically } from '../../system/files.js'
import { readLiveRecord } from './record.js'
import { dirname } from 'node:path'
import { ownerOf, serialise } from '../../quadlet/text/serialise.js'
import { foreign } from '../../stack/graph.js'
import type { Plan } from '../../stack/plans/proxy.js'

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

/** A drop-in keeps a stopped unit from starting, whatever asks for it, and outlasts a reboot. */
export const isStopped = (layout: Layout, unit: string): boolean => existsSync(stoppedFile(layout, unit))

const WHY_STOPPED = {
  stopped: 'Stopped by "socket-gen stop", until "start" or "up".',
  absent: 'Not asked for yet, or removed, until "up".',
}

/** To Compose's commands, such a stopped service has no container at all. */
export const isAbsent = (layout: Layout, unit: string): boolean =>
  readIfExists(stoppedFile(layout, unit))?.includes(WHY_STOPPED.absent) ?? false

/** Whether a container of `run` is there for this service just now. */
export const hasOneOff = (layout: Layout, stem: string): boolean =>
  listDirectory(oneOffsDir(layout)).some((dir) => dir.startsWith(`${stem}+`))

export function markStopped(layout: Layout, units: string[], kind: keyof typeof WHY_STOPPED = 'stopped'): void {
  for (const unit of units) {
    const why = WHY_STOPPED[kind]
    const text = serialise(
      { file: STOPPED_DROP_IN, sections: { Unit: [['ConditionPathExists', '!/', why]] } },
      layout.name,
    )
    writeAtomically(stoppedFile(layout, unit), text, { durable: true })
  }
}

export const stoppedUnits = (layout: Layout): string[] =>
  listDirectory(layout.unitDir)
    .flatMap((entry) => (entry.startsWith(`${layout.name}-`) && /^(.*)\.d$/.exec(entry)?.[1]) || [])
    .filter((unit) => ownerOf(readIfExists(stoppedFile(layout, unit)) ?? '') === layout.name)

export function unmarkStopped(layout: Layout, units: string[]): void {
  for (const unit of units) {
    rmSync(stoppedFile(layout, unit), { force: true })
    removeIfEmpty(dirname(stoppedFile(layout, unit)))
  }
}

/** A route with no backend answers 503. */
export function withoutStopped(plan: Plan): Plan {
  const stopped = (name: string) => {
    const { stack = plan.layout.name, service = name } = foreign(name) ?? {}
    return isStopped(siblingOf(plan.layout, stack), `${stack}-${service}.service`)
  }
  const routes = plan.routes.map((route) =>
    stopped(route.service) ? { ...route, backend: undefined, monitored: undefined } : route,
  )
  return { ...plan, routes }
}
