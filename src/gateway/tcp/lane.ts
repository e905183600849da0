// All the connections of one caller, or of one published port. A lane has its own turn and its own limits, so a flood
// in one costs the others nothing.
import { messageOf } from '../../errors.js'
import { Epoll, READABLE, WRITABLE } from '../../system/kernel/epoll.js'
import { close } from '../../system/kernel/libc.js'
import { accept, connect, type Endpoint, type Place, setOptions } from '../../system/kernel/sockets.js'
import { Relay } from './relay.js'

/** What is to become of one accepted connection. */
export interface Passage {
  /** Resolves to a connected socket. */
  open: () => Promise<number>
  /** Asked again whenever the plan changes. */
  allowed: () => boolean
  /** Called when the connection is over, however it ended. */
  done?: () => void
}

/** With no passage, the connection is refused. */
export type Admit = (fd: number, peer?: Endpoint) => Passage | undefined

export interface LaneContext {
  /** The most connections that a lane may have. */
  share: () => number
  warn: (text: string) => void
}

/** Beyond this many that wait for their other half, new ones stay in the kernel's queue. */
const MOST_WAITING = 1024
const ACCEPTS_A_TURN = 8
const CONNECT_TIMEOUT = 30_000

export class Lane {
  private readonly epoll = new Epoll()
  private readonly listeners = new Map<number, () => void>()
  private readonly connections = new Map<Passage, () => void>()
  private waiting = 0
  private resting?: NodeJS.Timeout
  private closed = false

  constructor(
    private readonly name: string,
    private readonly context: LaneContext,
  ) {}

  /** Takes over a listening socket. Returns the function that closes it. */
  listen(fd: number, admit: Admit): () => void {
    this.listeners.set(fd, () => this.acceptSome(fd, admit))
    this.pace()
    return () => {
      if (this.listeners.delete(fd)) this.epoll.release(fd)
    }
  }

  /** Resolves to the socket once it is connected, and closes it otherwise. */
  async connect(fd: number, place: Place): Promise<number> {
    try {
      for (const deadline = Date.now() + CONNECT_TIMEOUT; !connect(fd, place);) {
        if (this.closed || Date.now() >= deadline) throw new Error('connect timed out')
        await this.writable(fd, deadline - Date.now())
      }
      return fd
    } catch (error) {
      close(fd)
      throw error
    }
  }

  /** Cuts the connections that are no longer allowed. */
  review(): void {
    for (const [passage, cut] of this.connections) if (!passage.allowed()) cut()
  }

  /** What an exited container has sent is still delivered, unless `cut` is set. */
  close(cut: boolean): void {
    this.closed = true
    clearTimeout(this.resting)
    for (const fd of this.listeners.keys()) this.epoll.release(fd)
    this.listeners.clear()
    if (cut) for (const end of [...this.connections.values()]) end()
    this.closeIfEmpty()
  }

  private closeIfEmpty(): void {
    if (!this.closed || this.connections.size + this.waiting > 0) return
    // Not from within its own turn.
    this.waiting = Infinity
    setImmediate(() => this.epoll.close())
  }

  private writable(fd: number, ms: number): Promise<void> {
    return new Promise((resolve) => {
      const done = () => {
        clearTimeout(timer)
        this.epoll.watch(fd, 0, done)
        resolve()
      }
      const timer = setTimeout(done, ms)
      this.epoll.watch(fd, WRITABLE, done)
    })
  }

  private pace(): void {
    const events = this.resting || this.waiting >= MOST_WAITING ? 0 : READABLE
    for (const [fd, handle] of this.listeners) this.epoll.watch(fd, events, handle)
  }

  private acceptSome(listener: number, admit: Admit): void {
    try {
      for (let i = 0, client; i < ACCEPTS_A_TURN && (client = accept(listener)); i++) {
        const full = this.connections.size >= this.context.share()
        if (full) this.context.warn(`${this.name} has ${this.context.share()} connections, so more are refused.`)
        const passage = full ? undefined : admit(client.fd, client.peer)
        if (passage) void this.carry(client.fd, passage)
        else refuse(client.fd)
      }
    } catch (error) {
      // Such as a lack of descriptors. The listener stays readable, and would spin.
      this.context.warn(`${this.name} cannot take a connection: ${messageOf(error)}.`)
      this.resting ??= setTimeout(() => ((this.resting = undefined), this.pace()), 100)
    }
    if (this.resting || this.waiting >= MOST_WAITING) this.pace()
  }

  private async carry(client: number, passage: Passage): Promise<void> {
    const finish = () => {
      this.connections.delete(passage)
      passage.done?.()
      this.closeIfEmpty()
    }
    const giveUp = () => (refuse(client), finish())
    this.connections.set(passage, giveUp)
    this.waiting++
    const server = await passage.open().catch(() => undefined)
    if (!this.connections.has(passage)) {
      if (server !== undefined) close(server)
    } else if (server === undefined) {
      giveUp()
    } else {
      const relay = new Relay(this.epoll, [client, server], finish)
      if (this.connections.has(passage)) this.connections.set(passage, () => relay.abort())
    }
    if (this.waiting-- === MOST_WAITING) this.pace()
    this.closeIfEmpty()
  }
}

function refuse(fd: number): void {
  setOptions(fd, 'resetOnClose')
  close(fd)
}
