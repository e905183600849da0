// How a command that changes a stack begins.
import { mkdirSync, rmSync } from 'node:fs'
import { dirname } from 'node:path'
import { type Layout, layoutOf, lockFile } from '../stack/paths/layout.js'
import { awaitLock } from '../system/lock.js'
import { requireSystemd, Systemd } from '../system/systemd/manager.js'
import type { Tell } from './progress.js'

/** Where units are started, and who is waiting for them. */
export interface Session {
  layout: Layout
  systemd: Systemd
  tell: Tell
  /** In milliseconds. By default ten minutes, or what a `start_timeout` allows if that is more. */
  patience?: number
}

/** The function that lets go of each lock that this process has. */
const held = new Map<string, () => void>()

/** For a command that stays, but has finished changing the stack. */
export function closeStack(name: string): void {
  const path = lockFile(layoutOf(name))
  if (held.has(path)) rmSync(path, { force: true })
  held.get(path)?.()
  held.delete(path)
}

/** Such commands take turns, so what one finds stays true until its process ends. */
export async function openStack(name: string, tell: Tell, { lock = true } = {}): Promise<Session> {
  const layout = layoutOf(name)
  await requireSystemd(layout)
  const path = lockFile(layout)
  if (lock && !held.has(path)) {
    mkdirSync(dirname(path), { recursive: true, mode: 0o700 })
    const unlock = awaitLock(path, `changing the stack "${name}"`, (holder, doing) =>
      tell({ type: 'locked', doing, holder }),
    )
    held.set(path, unlock)
    process.once('exit', () => closeStack(name))
  }
  return { layout, systemd: new Systemd(layout.scope), tell }
}
