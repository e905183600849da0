import { callersFirst, names } from '../quadlet/startable.js'
import { callFiles, gatewayPlanFile } from '../stack/gateway-plan.js'
import { unitsAmong } from './transition.js'
import { installedPlan } from '../discovery/installed-plans.js'
import { dependentsOf } from '../doctor/neighbours.js'
import { leaveFronts, tellFront } from './front.js'
import { tellGateway } from './gateway.js'
import { existsSync, rmSync } from 'node:fs'
import { basename, join } from 'node:path'
import { installedDropIns, removeDropIn, unitOfDropIn } from '../discovery/drop-ins.js'
import { installedFiles, installedUnitFiles, readState, runnableUnits } from '../doctor/installation.js'
import { fileChanges } from '../quadlet/deployment.js'
import { layoutOf } from '../stack/layout.js'
import { resultsDir, startedDir, updatesFile, versionsFile } from '../stack/marks.js'
import { STACK_LABEL } from '../stack/names.js'
import { stateFile } from '../stack/state.js'
import { removeIfEmpty } from '../system/files.js'
import { listSecrets, removeSecrets, removeWithLabel } from '../system/podman.js'
import { requireSystemd, Systemd } from '../system/systemd.js'
import { applyChanges, removeHalfWritten, removeRuntimeFiles, saveHandEdits } from './install.js'
import { stopKeeping } from './keep.js'
import { historyFile } from './history.js'
import { stoppedUnits, unmarkStopped } from './stop.js'
import { lockStack } from './lock.js'
import { secretsOf } from './secrets.js'
import { dropSnapshot } from './snapshot.js'

export interface DownResult {
  stack: string
  stopped: string[]
  removed: string[]
  warnings: string[]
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
  // The watcher would write its drop-ins again, and a socket would start its service again.
  await systemd.attempt(
    'stop',
    units.filter((unit) => unit === `${name}-watch.service`),
  )
  const dropIns = [...installedDropIns(layout).keys()]
  const stopped = [...new Set([...units, ...dropIns.map(unitOfDropIn)])]
  // Links work until the last caller has exited, so one of them may wake a service again. The second stop is for that.
  const startable = unitsAmong(layout, installedUnitFiles(layout))
  const front = startable.filter(({ owner }) => owner === 'proxy')
  const containers = startable.filter(({ container, owner }) => container && owner !== 'proxy')
  await systemd.attempt('stop', names([...front, ...callersFirst(containers)]))
  rmSync(gatewayPlanFile(layout), { force: true })
  await tellGateway(layout, systemd)
  await systemd.attempt('stop', stopped)
  await systemd.attempt('reset-failed', stopped)
  // Or the next `up` would make up the runs in between.
  await systemd.attempt(
    'clean',
    stopped.filter((unit) => unit.endsWith('.timer')),
    '--what=state',
  )
  await systemd.attempt(
    'stop',
    installedUnitFiles(layout)
      .map(({ path }) => basename(path))
      .filter((unit) => unit.endsWith('.slice')),
  )
  await removeWithLabel(STACK_LABEL, name)
  await stopKeeping(name)
  await removeSecrets(secretsOf(name, await listSecrets()))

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
