// fs.watch, with the two failures that Node leaves to us.
import { type FSWatcher, watch } from 'node:fs'
import { codeOf } from '../../errors.js'
import { readIfExists } from '../../system/files.js'
import { isGone } from './directory.js'

export class Inotify {
  /** Directories that the kernel would not watch, with its reason. */
  readonly refused = new Map<string, string>()
  private readonly capacity = Number(readIfExists('/proc/sys/fs/inotify/max_queued_events') ?? 16384)
  private burst = 0

  constructor(private readonly onLoss: () => void) {}

  watch(path: string, listener: (event: string, name: string) => void): FSWatcher | undefined {
    try {
      const watcher = watch(path, (event, name) => {
        this.count()
        listener(event, name ?? '')
      })
      this.refused.delete(path)
      return watcher.on('error', this.onLoss)
    } catch (error) {
      // An unreadable directory is reported by the scan, and its parent sees it become readable.
      if (!isGone(error) && codeOf(error) !== 'EACCES') this.refused.set(path, codeOf(error) ?? 'unknown')
      return undefined
    }
  }

  /** Node drops the kernel's notice of an overflow. But it empties the queue in one go, so a full one can be counted. */
  private count(): void {
    if (this.burst++ > 0) return
    setImmediate(() => {
      // Well short of the limit, since the events of watches that were closed meanwhile are not delivered.
      if (this.burst >= this.capacity / 4) this.onLoss()
      this.burst = 0
    })
  }
}
