// A watcher with nothing to watch exits. systemd looks at the disk as it does, so nothing that came meanwhile is missed.
import { existsSync, rmSync, writeFileSync } from 'node:fs'
import { type Layout, WATCHER_ASLEEP, watcherMarks } from '../../stack/paths/layout.js'
import { listDirectory } from '../../system/files.js'
import type { Log } from '../../system/log.js'

/** A program that restarts may remove its directory for a moment. */
const LINGER_MS = 2000

/** Whether the last watcher went to sleep, and so left nothing undone. Only the first to ask is told so. */
export function hasSlept(layout: Layout): boolean {
  const { asleep } = watcherMarks(layout)
  const slept = existsSync(asleep)
  rmSync(asleep, { force: true })
  return slept
}

/** Returns the function to call after each pass. */
export function sleeper(layout: Layout, isIdle: () => boolean, log: Log): () => void {
  const timer = setTimeout(() => {
    if (!isIdle() || listDirectory(layout.socketsDir).length > 0) return
    log.info('There is nothing to watch, so the watcher sleeps until there is.')
    try {
      writeFileSync(watcherMarks(layout).asleep, '')
    } finally {
      process.exit(WATCHER_ASLEEP)
    }
  }, LINGER_MS).unref()
  return () => void timer.refresh()
}
