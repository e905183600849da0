import { callersFirst, names } from '../quadlet/facts.js'
import { callFiles, gatewayPlanFile } from '../stack/plans/gateway.js'
import { installedPlan } from '../installed/plans.js'
import { dependentsOf } from '../doctor/neighbours.js'
import { leaveFronts, tellFront } from './apply/front.js'
import { tellGateway } from './apply/gateway.js'
import { existsSync, rmSync } from 'node:fs'
import { basename, join } from 'node:path'
import { installedDropIns, removeDropIn, unitOfDropIn } from '../discovery/stack/drop-ins.js'
import { installedFiles, installedUnitFiles, readState, runnableUnits } from '../installed/installation.js'
import { fileChanges } from '../quadlet/planned.js'
import { type Layout, layoutOf } from '../stack/paths/layout.js'
import { resultsDir, startedDir, updatesFile, versionsFile } from '../stack/paths/files.js'
import { STACK_LABEL } from '../stack/paths/names.js'
import { stateFile } from '../stack/state.js'
import { removeIfEmpty } from '../system/files.js'
import { listSecrets, removeSecrets, removeWithLabel } from '../system/podman/cli.js'
import { requireSystemd, Systemd } from '../system/systemd/manager.js'
import { applyChanges, removeHalfWritten, removeRuntimeFiles, saveHandEdits } from './apply/files.js'
import { stopKeeping } from './prepare/prune-guard.js'
import { historyFile } from '../installed/history.js'
import { stoppedUnits, unmarkStopped } from './stop.js'
import { lockStack } from '../installed/lock.js'
import { secretsOf } from './prepare/secrets.js'
import { dropSnapshot } from '../installed/operation.js'
import { unitsAmong } from '../installed/units.js'

export interface DownResult {
  stack: string
  stopped: string[]
  removed: string[]
  warnings: string[]
}

async function stopContainers(layout: Layout, systemd: Systemd): Promise<void> {
  const units = unitsAmong(layout, installedUnitFiles(layout))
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
export async function down(name: string, say: (text: string) => void): Promise<DownResult> {
  const layout = layoutOf(name)
  const systemd = new Systemd(layout.scope)
  await requireSystemd(layout)
  lockStack(layout, say)
  const units = runnableUnits(installedUnitFiles(layout))
  if (units.length > 0) say(`Stopping ${name}`)

  const dependents = units.length > 0 || installedPlan(layout) ? dependentsOf(layout) : []
  const servedBy = installedPlan(layout)?.layout.front
  if (servedBy) {
    // Its routes go first, or a request would start a service again.
    rmSync(layout.planFile)
    await tellFront(systemd, servedBy)
  }
  await stopContainers(layout, systemd)
  const dropIns = [...installedDropIns(layout).keys()]
  const stopped = [...new Set([...units, ...dropIns.map(unitOfDropIn)])]
  const [, secrets] = await Promise.all([stopTheRest(layout, systemd, stopped), stopKeeping(name).then(listSecrets)])
  await removeWithLabel(STACK_LABEL, name)
  await removeSecrets(secretsOf(name, secrets))

  dropSnapshot(layout)
  unmarkStopped(layout, stoppedUnits(layout))
  removeHalfWritten(layout)
  const changes = fileChanges(installedFiles(layout), [])
  const warnings = [...dependents, ...saveHandEdits(layout, readState(layout), changes)]
  for (const file of dropIns) removeDropIn(layout, file)
  if (changes.length > 0) applyChanges(layout, changes)
  await systemd.reload()
  for (const path of [
    layout.filesDir,
    layout.proxyDir,
    stateFile(layout),
    versionsFile(layout),
    startedDir(layout),
    resultsDir(layout),
    updatesFile(layout),
    historyFile(layout),
    ...callFiles(layout),
  ])
    rmSync(path, { recursive: true, force: true })
  removeIfEmpty(layout.stateDir)
  await leaveFronts(layout)
  if (existsSync(layout.runtimeDir)) await removeRuntimeFiles(layout, [layout.runtimeDir])
  const removed = [...changes.map((change) => change.path), ...dropIns.map((file) => join(layout.dropInDir, file))]
  return { stack: name, stopped, removed, warnings }
}
