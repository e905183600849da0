// Carries bytes both ways between two sockets. Each direction ends on its own, so half-close works.
import { type Epoll, READABLE, WRITABLE } from '../../system/kernel/epoll.js'
import { errno } from '../../system/kernel/libc.js'
import { discard, endSending, peek, receive, send, setOptions } from '../../system/kernel/sockets.js'

/** The most that is ever held for one direction. Longer runs stay in the kernel until they have been sent. */
const SMALL = 8 * 1024
const scratch = Buffer.allocUnsafeSlow(256 * 1024)

class End {
  other: End = this
  /** Nothing more is read from it. */
  ended = false
  /** It cannot take more just now, so the other end is not read. */
  full = false
  unsent?: Buffer
  /** Its last read was a large one. */
  streaming = false
  events = 0
  readonly handle: () => void

  constructor(
    readonly fd: number,
    serve: (end: End) => void,
  ) {
    this.handle = () => serve(this)
  }
}

export class Relay {
  private readonly ends: End[]
  private closed = false

  constructor(
    private readonly epoll: Epoll,
    fds: [number, number],
    private readonly onClose: () => void,
  ) {
    const serve = (end: End) => this.serve(end)
    const [a, b] = [new End(fds[0], serve), new End(fds[1], serve)]
    a.other = b
    b.other = a
    this.ends = [a, b]
    // Most clients have spoken by now.
    this.serve(a)
  }

  /** Both peers see a reset, so that neither takes a cut stream for a whole one. */
  abort(): void {
    if (this.closed) return
    for (const { fd } of this.ends) setOptions(fd, 'resetOnClose')
    this.close()
  }

  private close(): void {
    this.closed = true
    for (const { fd } of this.ends) this.epoll.release(fd)
    this.onClose()
  }

  private serve(end: End): void {
    if (end.full) this.flush(end)
    if (!end.ended && !end.other.full) this.carry(end)
    if (this.closed) return
    if (end.ended && end.other.ended) return this.close()
    for (const each of this.ends) {
      const events = (each.ended || each.other.full ? 0 : READABLE) | (each.full ? WRITABLE : 0)
      if (events !== each.events) this.epoll.watch(each.fd, (each.events = events), each.handle)
    }
  }

  private flush(to: End): void {
    const sent = to.unsent ? this.write(to, to.unsent, to.unsent.length) : 0
    to.unsent = to.unsent && sent < to.unsent.length ? to.unsent.subarray(sent) : undefined
    to.full = to.unsent !== undefined
  }

  /** A peer that has stopped reading may still have an answer on its way, so only this direction is given up. */
  private write(to: End, bytes: Buffer, count: number): number {
    const sent = send(to.fd, bytes, count)
    if (sent >= 0 || sent === -errno.EAGAIN) return Math.max(sent, 0)
    to.other.ended = true
    return count
  }

  private carry(from: End): void {
    const { other: to, streaming } = from
    const count = streaming ? peek(from.fd, scratch, scratch.length) : receive(from.fd, scratch, SMALL)
    if (count === -errno.EAGAIN) return
    if (count < 0) return this.abort()
    if (count === 0) {
      from.ended = true
      if (!to.ended) endSending(to.fd)
      return
    }
    const sent = this.write(to, scratch, count)
    if (streaming && sent > 0) discard(from.fd, scratch, sent)
    if (!streaming && sent < count) to.unsent = Buffer.from(scratch.subarray(sent, count))
    to.full = sent < count
    from.streaming = count >= SMALL
    if (from.streaming) this.epoll.markBusy()
  }
}
