import { forgetVersions, writeVersions } from '../../installed/service/intent.js'
import { isUnitFile } from '../../installed/installation.js'
import { GATEWAY_UNIT } from '../../stack/plans/gateway.js'
import { makeDirectory } from '../../system/files.js'
import type { Change } from '../plan/change.js'
import type { Session } from '../session.js'
import { applyChanges, enable, removeHalfWritten } from './files.js'
import { addGateway, tellGateway } from './gateway.js'

/** Writes the new and changed files, and has the gateway and systemd take them up. */
export async function install({ layout, systemd }: Session, change: Change): Promise<void> {
  const { changes, previous, units, versions } = change
  const written = (asUnit: boolean) => changes.filter((each) => each.after && isUnitFile(layout, each) === asUnit)
  removeHalfWritten(layout)
  forgetVersions(layout)
  applyChanges(layout, written(false))
  // For a new stack, a new gateway can start beside the watcher. Its callers wait for it.
  const added = previous.length === 0 && (await addGateway(layout))
  // Otherwise ahead of the units, so that it takes over a published port the moment that one of them lets go of it.
  if (!added) await tellGateway(layout, systemd, { widen: true })
  applyChanges(layout, written(true))
  for (const unit of units) enable(layout, unit)
  makeDirectory(layout.proxyDir, 0o755)
  await systemd.reload()
  if (added) await systemd.attempt('start', [GATEWAY_UNIT], '--no-block')
  writeVersions(layout, units, versions)
}
