import { existsSync, rmSync } from 'node:fs'
import { basename, join } from 'node:path'
import { installedDropIns, removeDropIn, unitOfDropIn } from '../discovery/stack/drop-ins.js'
import { dependentsOf } from '../doctor/neighbours.js'
import { installedFiles, installedUnitFiles, NOTHING_INSTALLED, unitsOf } from '../installed/installation.js'
import { removeMarks } from '../installed/migration.js'
import { endChange } from '../installed/operation.js'
import { installedPlan } from '../installed/plans.js'
import { stoppedUnits, unmarkStopped } from '../installed/service/intent.js'
import { stored } from '../installed/stored.js'
import { fileChanges } from '../quadlet/planned.js'
import { type Layout, recordsDir, versionsFile } from '../stack/paths/layout.js'
import { STACK_LABEL } from '../stack/paths/names.js'
import { gatewayPlanFile } from '../stack/plans/gateway.js'
import { callersFirst, names, type UnitFacts } from '../stack/plans/units.js'
import { removeIfEmpty } from '../system/files.js'
import { listSecrets, removeSecrets, removeWithLabel } from '../system/podman/cli.js'
import { Systemd } from '../system/systemd/manager.js'
import { secretsOf } from './observe/secrets.js'
import { stopKeeping } from './prepare/prune-guard.js'
import type { Tell } from './progress.js'
import { openStack } from './session.js'
import { applyChanges, removeHalfWritten, removeRuntimeFiles, saveHandEdits } from './steps/files.js'
import { leaveFronts, tellFront } from './steps/front.js'
import { tellGateway } from './steps/gateway.js'

export interface DownResult {
  stack: string
  stopped: string[]
  removed: string[]
  warnings: string[]
}

async function stopContainers(systemd: Systemd, units: UnitFacts[]): Promise<void> {
  // The watcher would write its drop-ins again, and a socket would start its service again.
  await systemd.attempt('stop', names(units.filter(({ owner }) => owner === 'watch')))
  const front = units.filter(({ owner }) => owner === 'proxy')
  const containers = units.filter(({ container, owner }) => container && owner !== 'proxy')
  await systemd.attempt('stop', names([...front, ...callersFirst(containers)]))
}

/** Links work until the last caller has exited, so one of them may have woken a service. `units` has those again. */
async function stopTheRest(layout: Layout, systemd: Systemd, units: string[]): Promise<void> {
  rmSync(gatewayPlanFile(layout), { force: true })
  await tellGateway(layout, systemd, { reloadFollows: true })
  await systemd.attempt('stop', units)
  await systemd.attempt('reset-failed', units)
  const ending = (suffix: string) => (name: string) => name.endsWith(suffix)
  // Or the next `up` would make up the runs in between.
  await systemd.attempt('clean', units.filter(ending('.timer')), '--what=state')
  const files = installedUnitFiles(layout).map(({ path }) => basename(path))
  await systemd.attempt('stop', files.filter(ending('.slice')))
}

/** Works from what is installed, not from the stack file, which may have changed since. */
export async function down(name: string, tell: Tell): Promise<DownResult> {
  const { layout, systemd } = await openStack(name, tell)
  const state = stored.installed.read(layout) ?? NOTHING_INSTALLED
  const units = unitsOf(layout, { state, files: installedUnitFiles(layout) })
  if (units.length > 0) tell({ type: 'stop', target: name })

  const dependents = units.length > 0 || installedPlan(layout) ? dependentsOf(layout) : []
  const servedBy = installedPlan(layout)?.layout.front
  if (servedBy) {
    // Its routes go first, or a request would start a service again.
    rmSync(layout.planFile)
    await tellFront(systemd, servedBy)
  }
  await stopContainers(systemd, units)
  const dropIns = [...installedDropIns(layout).keys()]
  const stopped = [...new Set([...names(units), ...dropIns.map(unitOfDropIn)])]
  const [, secrets] = await Promise.all([stopTheRest(layout, systemd, stopped), stopKeeping(name).then(listSecrets)])
  await removeWithLabel(STACK_LABEL, name)
  await removeSecrets(secretsOf(name, secrets))

  endChange(layout)
  unmarkStopped(layout, stoppedUnits(layout))
  removeHalfWritten(layout)
  const changes = fileChanges(installedFiles(layout), [])
  const warnings = [...dependents, ...saveHandEdits(layout, state, changes)]
  for (const file of dropIns) removeDropIn(layout, file)
  if (changes.length > 0) applyChanges(layout, changes)
  await systemd.reload()
  const records = [stored.installed, stored.updates, stored.history, stored.lastingCalls].map((file) =>
    file.path(layout),
  )
  for (const path of [layout.filesDir, layout.proxyDir, versionsFile(layout), recordsDir(layout), ...records])
    rmSync(path, { recursive: true, force: true })
  removeMarks(layout)
  removeIfEmpty(layout.stateDir)
  await leaveFronts(layout)
  if (existsSync(layout.runtimeDir)) await removeRuntimeFiles(layout, [layout.runtimeDir])
  const removed = [...changes.map((change) => change.path), ...dropIns.map((file) => join(layout.dropInDir, file))]
  return { stack: name, stopped, removed, warnings }
}
