// Decides when to act: at once on the first event, and less and less often while events keep coming.
import { messageOf } from '../errors.js'
import { type Log, warnOnce } from '../system/log.js'
import { growHeapFast, optimiseIfMany } from './heap.js'
import type { Host } from './scan/directory.js'
import { Tree, type TreeOptions } from './scan/tree.js'

/** Makes the outputs match the hosts. Resolves to whether it changed anything; a rejection is tried again. */
export type Reconcile = (hosts: Host[]) => Promise<boolean>

const SHORTEST_PAUSE = 25
const LONGEST_PAUSE = 1000
/** A write that follows a pause more closely than this doubles the next pause. */
const CALM = 150
const LONGEST_RETRY = 30_000

export async function reconcileOnce(paths: string[], reconcile: Reconcile, log: Log, options?: TreeOptions) {
  growHeapFast()
  const tree = new Tree(paths, options)
  tree.refresh()
  for (const warning of tree.warnings) log.warn(warning)
  await reconcile(tree.hosts())
}

export class Loop {
  private readonly tree: Tree
  private readonly warn: (warnings: string[]) => void
  /** A pass is running or about to, or the pause after one is. */
  private busy = true
  /** Something has happened since the last pass began. */
  private pending = false
  /** The next pass must run even if no host has changed. */
  private forced = false
  private pause = SHORTEST_PAUSE
  private pauseEnd = -Infinity
  private failures = 0
  private timer?: NodeJS.Timeout
  private retryTimer?: NodeJS.Timeout
  private stopped = false

  constructor(
    paths: string[],
    private readonly reconcile: Reconcile,
    private readonly log: Log,
    private readonly options: TreeOptions & { delay?: number; afterPass?: () => void },
  ) {
    this.tree = new Tree(paths, options, () => this.wake())
    this.warn = warnOnce(log)
  }

  /** Resolves after the first pass, to whether that worked. */
  async start(): Promise<boolean> {
    await this.pass()
    return this.failures === 0
  }

  /** Whether all that has happened has been dealt with. */
  get idle(): boolean {
    return !this.busy && !this.retryTimer
  }

  /** Asks for a pass because something other than a host has changed. */
  force(): void {
    this.forced = true
    this.wake()
  }

  stop(): void {
    this.stopped = true
    clearTimeout(this.timer)
    clearTimeout(this.retryTimer)
    this.tree.close()
  }

  private wake(): void {
    this.pending = true
    if (this.busy) return
    this.busy = true
    if (this.options.delay) this.timer = setTimeout(() => void this.pass(), this.options.delay)
    else setImmediate(() => void this.pass())
  }

  private async pass(): Promise<void> {
    if (this.stopped) return
    const began = performance.now()
    const forced = this.forced
    this.pending = this.forced = false
    let wrote = false
    try {
      if (this.tree.refresh() || forced) {
        const hosts = this.tree.hosts()
        optimiseIfMany(hosts.length)
        wrote = await this.reconcile(hosts)
        this.failures = 0
      }
    } catch (error) {
      this.log.error(messageOf(error))
      this.failures++
      wrote = true
    }
    if (this.stopped) return
    this.planRetry()
    if (wrote) {
      const restless = began - this.pauseEnd < Math.max(this.pause, CALM)
      this.pause = restless ? Math.min(this.pause * 2, LONGEST_PAUSE) : SHORTEST_PAUSE
      this.pauseEnd = performance.now() + this.pause
    }
    // Resting as long as a fruitless pass took keeps a restless directory from taking a whole core.
    const rest = wrote ? this.pause : Math.min(performance.now() - began, LONGEST_PAUSE)
    if (rest < 1) this.afterPause()
    else this.timer = setTimeout(() => this.afterPause(), rest)
  }

  private afterPause(): void {
    this.busy = false
    if (this.pending) this.wake()
    this.options.afterPass?.()
  }

  /** The only polling: while a pass fails, or while the kernel refuses to watch some directory. */
  private planRetry(): void {
    const reason = this.tree.unwatched
    const fix = 'Raise fs.inotify.max_user_watches and fs.inotify.max_user_instances with sysctl.'
    const polling = `Some directories cannot be watched (${reason}), so all are read every 2 s. ${fix}`
    this.warn([...this.tree.warnings, ...(reason ? [polling] : [])])
    if (!reason && this.failures === 0) {
      clearTimeout(this.retryTimer)
      this.retryTimer = undefined
      return
    }
    const retry = () => {
      this.retryTimer = undefined
      if (reason) this.tree.invalidate()
      this.force()
    }
    this.retryTimer ??= setTimeout(retry, reason ? 2000 : Math.min(500 * 2 ** this.failures, LONGEST_RETRY))
  }
}
