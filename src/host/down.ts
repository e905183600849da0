import { existsSync, rmSync } from 'node:fs'
import { basename, join } from 'node:path'
import { layoutOf } from '../layout.js'
import { fileChanges } from './changes.js'
import { installedDropIns, removeDropIn, unitOfDropIn } from './drop-ins.js'
import { removeIfEmpty } from './files.js'
import { applyChanges, removeHalfWritten, removeRuntimeFiles, saveHandEdits } from './install.js'
import { installedFiles, installedUnitFiles, readState, runnableUnits, stateFile } from './installed.js'
import { lockStack } from './lock.js'
import { listSecrets, removeContainers, removeSecrets } from './podman.js'
import { requireSystemd } from './preflight.js'
import { dropSnapshot } from './snapshot.js'
import { Systemd } from './systemd.js'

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

  // The watcher would write its drop-ins again, and a socket would start its service again.
  await systemd.attempt(
    'stop',
    units.filter((unit) => unit === `${name}-watch.service`),
  )
  const dropIns = [...installedDropIns(layout).keys()]
  const stopped = [...new Set([...units, ...dropIns.map(unitOfDropIn)])]
  await systemd.attempt('stop', stopped)
  await systemd.attempt('reset-failed', stopped)
  await systemd.attempt(
    'stop',
    installedUnitFiles(layout)
      .map(({ path }) => basename(path))
      .filter((unit) => unit.endsWith('.slice')),
  )
  await removeContainers(name)
  await removeSecrets([...(await listSecrets())].filter(([, { owner }]) => owner === name).map(([secret]) => secret))

  dropSnapshot(layout)
  removeHalfWritten(layout)
  const changes = fileChanges(installedFiles(layout), [])
  const warnings = saveHandEdits(layout, readState(layout), changes)
  for (const file of dropIns) removeDropIn(layout, file)
  if (changes.length > 0) applyChanges(layout, changes)
  await systemd.reload()
  for (const path of [layout.filesDir, layout.proxyDir, stateFile(layout)])
    rmSync(path, { recursive: true, force: true })
  removeIfEmpty(layout.stateDir)
  if (existsSync(layout.runtimeDir)) await removeRuntimeFiles(layout, [layout.runtimeDir])
  const removed = [...changes.map((change) => change.path), ...dropIns.map((file) => join(layout.dropInDir, file))]
  return { stack: name, stopped, removed, warnings }
}
