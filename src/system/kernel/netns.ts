// Network namespaces. Without root, a thread that has left the machine's own can never return to it. So the main thread
// moves between containers, and whatever needs the machine's network runs on libuv's pool of threads, which stays.
import { closeSync, fstatSync, openSync, statSync } from 'node:fs'
import { checked, pooledCall, systemCall } from './libc.js'
import { output } from '../process/run.js'
import { openSocket, type Place } from './sockets.js'

const NETWORK = 0x40000000
const setns = systemCall('int setns(int, int)')
const unshare = systemCall('int unshare(int)')

let hostInode: number | undefined
let nowhere: Namespace | undefined
let current: Namespace | undefined

/** Leaves the machine's network for good. Resolves to the directory in /proc that goes on describing it. */
export async function leaveHostNetwork(): Promise<string> {
  // The first use of the pool starts all its threads, which inherit the namespace of this one.
  const thread = await pooledCall('int gettid()')()
  hostInode = statSync('/proc/self/ns/net').ino
  checked('unshare', unshare(NETWORK))
  current = nowhere = new Namespace(process.pid)
  return `/proc/self/task/${thread}/net`
}

/** Moves to an empty namespace, so that a program that is started next does not run in a container's. */
export const leaveContainers = (): void => nowhere?.enter()

export class Namespace {
  private readonly fd: number
  readonly inode: number
  private closed = false

  /** The one that this process is in. */
  constructor(pid: number) {
    this.fd = openSync(`/proc/${pid}/ns/net`, 'r')
    this.inode = fstatSync(this.fd).ino
  }

  get isHost(): boolean {
    return this.inode === hostInode
  }

  enter(): void {
    if (current === this) return
    // Its descriptor's number may be another container's by now.
    if (this.closed) throw new Error('The container has exited.')
    checked('setns', setns(this.fd, NETWORK))
    // eslint-disable-next-line @typescript-eslint/no-this-alias
    current = this
  }

  socket(place: Place, type?: 'datagram'): number {
    this.enter()
    return openSocket(place, type)
  }

  /** Runs a program in it, such as ip or nft, with this input. */
  async run(argv: string[], input?: string): Promise<void> {
    this.enter()
    await output(argv, { input, timeout: 20_000 })
  }

  close(): void {
    if (current === this) leaveContainers()
    this.closed = true
    closeSync(this.fd)
  }
}
