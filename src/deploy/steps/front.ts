// What a guest does to the stack whose proxy serves it.
import { dirname, join } from 'node:path'
import { setTimeout as sleep } from 'node:timers/promises'
import { isInstalled } from '../../discovery/stack/nginx.js'
import { servedBy } from '../../installed/plans.js'
import { alarmOf } from '../../installed/service/observe.js'
import { stored } from '../../installed/stored.js'
import type { FileChange } from '../../quadlet/planned.js'
import { guestsDir, type Layout, siblingOf } from '../../stack/paths/layout.js'
import { listDirectory, removeIfEmpty } from '../../system/files.js'
import type { Systemd } from '../../system/systemd/manager.js'
import type { Session } from '../session.js'
import { removeRuntimeFiles } from './files.js'

/** If the stack's plan changes, the front that it names before or after that. */
export const frontIn = (layout: Layout, changes: FileChange[], side: 'before' | 'after'): string | undefined =>
  stored.plan.peek(layout, changes.find(({ path }) => path === layout.planFile)?.[side]?.content ?? '')?.layout.front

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

/** How long nginx's old workers go on taking requests after a reload. */
export const RELOAD_MS = 300

/** Has systemd and the proxy take up which services are stopped. `meanwhile` comes between the two. */
export async function announceStops({ layout, systemd }: Session, meanwhile?: () => Promise<unknown>): Promise<void> {
  await systemd.reload()
  await meanwhile?.()
  await tellFront(systemd, servedBy(layout).name)
  await sleep(RELOAD_MS)
}

/** Removes the stack's sockets from every front but `kept`, and the directories that nobody needs any more. */
export async function leaveFronts(layout: Layout, kept?: string): Promise<void> {
  const root = dirname(guestsDir(layout))
  for (const front of listDirectory(root).filter((name) => name !== kept)) {
    await removeRuntimeFiles(layout, [join(root, front, layout.name)])
    if (!isInstalled(siblingOf(layout, front))) removeIfEmpty(join(root, front))
  }
}
