// What a guest does to the stack whose proxy serves it.
import { dirname, join } from 'node:path'
import { alarmOf } from '../../installed/service/state.js'
import type { PlannedFile } from '../../quadlet/planned.js'
import { guestsDir, type Layout, siblingOf } from '../../stack/paths/layout.js'
import type { Plan } from '../../stack/plans/proxy.js'
import { isInstalled } from '../../discovery/stack/nginx.js'
import { listDirectory, removeIfEmpty } from '../../system/files.js'
import type { Systemd } from '../../system/systemd/manager.js'
import { removeRuntimeFiles } from './files.js'

/** The front that a plan among these files names. */
export function frontIn(layout: Layout, files: (PlannedFile | undefined)[]): string | undefined {
  try {
    return (JSON.parse(files.find((file) => file?.path === layout.planFile)?.content ?? '') as Plan).layout.front
  } catch {
    return undefined
  }
}

/** Resolves once that stack's proxy has been told of the guests' plans as they are now, to the unit if that failed. */
export async function tellFront(systemd: Systemd, front: string): Promise<string[]> {
  const watcher = `${front}-watch.service`
  const maySleep = (await systemd.attempt('is-active', [alarmOf({ name: front })]))?.status === 0
  // Another guest's restart may cut this one short.
  for (let tries = 0; tries < 5; tries++) {
    const { status, stderr = '' } = (await systemd.attempt(maySleep ? 'restart' : 'try-restart', [watcher])) ?? {}
    if (status === 0 || /not (found|loaded)/.test(stderr)) return []
  }
  return [watcher]
}

/** Removes the stack's sockets from every front but `kept`, and the directories that nobody needs any more. */
export async function leaveFronts(layout: Layout, kept?: string): Promise<void> {
  const root = dirname(guestsDir(layout))
  for (const front of listDirectory(root).filter((name) => name !== kept)) {
    await removeRuntimeFiles(layout, [join(root, front, layout.name)])
    if (!isInstalled(siblingOf(layout, front))) removeIfEmpty(join(root, front))
  }
}
