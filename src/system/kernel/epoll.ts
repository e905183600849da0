import { checked, close, onReadable, systemCall } from './libc.js'

const create = systemCall('int epoll_create1(int)')
const control = systemCall('int epoll_ctl(int, int, int, void *)')
const wait = systemCall('int epoll_wait(int, void *, int, int)')

export const [READABLE, WRITABLE] = [1, 4]
const [ADD, REMOVE, CHANGE] = [1, 2, 3]
const CLOSE_ON_EXEC = 0o2000000

/** `struct epoll_event` in 32-bit words. x86 packs it, and the others align its data. */
const [WORDS, DATA] = /^(x64|ia32)$/.test(process.arch) ? [3, 1] : [4, 2]

/** How many descriptors of one set are served before every other set has had its turn. */
const TURN = 16

/** A neighbour's answer often comes sooner than this process could go to sleep and be woken, so a quiet set waits for it. */
const [LINGER_MS, LONGEST_TURN_MS] = [0.05, 0.3]
const BUSY_MS = 2

const change = new Int32Array(WORDS)
const ready = new Int32Array(WORDS * TURN)

/** A set of descriptors that Node's loop sees as one, so that a busy set takes no more turns than a quiet one. */
export class Epoll {
  private readonly fd = checked('epoll_create1', create(CLOSE_ON_EXEC))
  private readonly watched = new Map<number, { events: number; handle: () => void }>()
  private busyUntil = 0
  private readonly stop = onReadable(this.fd, () => this.turn())

  /** `handle` may be called with nothing to do. With no events the descriptor leaves the set, or a hang-up would spin. */
  watch(fd: number, events: number, handle: () => void): void {
    const before = this.watched.get(fd)?.events ?? 0
    if (events === 0) this.watched.delete(fd)
    else this.watched.set(fd, { events, handle })
    if (events === before) return
    change[0] = events
    change[DATA] = fd
    checked('epoll_ctl', control(this.fd, events === 0 ? REMOVE : before === 0 ? ADD : CHANGE, fd, change))
  }

  /** Closes one of its descriptors. A child between fork and exec may hold a copy, so it is removed first. */
  release(fd: number): void {
    if (this.watched.delete(fd)) control(this.fd, REMOVE, fd, change)
    close(fd)
  }

  /** Under load, the processor is better left to the programs at both ends, so the set does not wait for answers. */
  markBusy(): void {
    this.busyUntil = performance.now() + BUSY_MS
  }

  close(): void {
    this.stop()
    this.watched.clear()
    close(this.fd)
  }

  private turn(): void {
    const began = performance.now()
    for (let now = began, lastEvent = began; now - lastEvent < LINGER_MS && now - began < LONGEST_TURN_MS;) {
      const count = wait(this.fd, ready, TURN, 0)
      for (let i = 0; i < count; i++) this.watched.get(ready[i * WORDS + DATA] ?? -1)?.handle()
      now = performance.now()
      if (count > 1) this.markBusy()
      if (now < this.busyUntil || this.watched.size === 0) return
      if (count === 1) lastEvent = now
    }
  }
}
