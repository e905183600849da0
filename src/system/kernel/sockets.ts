// Non-blocking sockets as bare descriptors. Node's own cannot be made in another namespace, and cost far more each.
import ipaddr from 'ipaddr.js'
import { checked, close, errno, pooledCall, systemCall } from './libc.js'

export type Place = { address: string; port: number } | { path: string }
export type Endpoint = Extract<Place, { port: number }>

const [UNIX, INET, INET6] = [1, 2, 10]
const TYPES = { stream: 1, datagram: 2 }
const NONBLOCK_CLOEXEC = 0o2004000
const [PEEK, TRUNCATE, NO_SIGNAL] = [2, 0x20, 0x4000]

/** Each as its level, its number and its value. */
const OPTIONS = {
  reuseAddress: [1, 2, 1],
  keepAlive: [1, 9, 1],
  resetOnClose: [1, 13, 1, 0],
  freeBind: [0, 15, 1],
  /** May use any source address. */
  transparent: [0, 19, 1],
  /** Picks the source port only once the destination is known, so that ports go further. */
  latePort: [0, 24, 1],
  noDelay: [6, 1, 1],
  /** Bounds what the kernel queues for a slow reader. */
  shortQueue: [6, 25, 256 * 1024],
  dualStack: [41, 26, 0],
}
export type Option = keyof typeof OPTIONS
const VALUES = new Map(Object.entries(OPTIONS).map(([name, words]) => [name, Int32Array.from(words.slice(2))]))

const calls = {
  socket: systemCall('int socket(int, int, int)'),
  pooledSocket: pooledCall('int socket(int, int, int)'),
  setsockopt: systemCall('int setsockopt(int, int, int, void *, int)'),
  getsockopt: systemCall('int getsockopt(int, int, int, void *, void *)'),
  getsockname: systemCall('int getsockname(int, void *, void *)'),
  bind: systemCall('int bind(int, void *, int)'),
  listen: systemCall('int listen(int, int)'),
  accept: systemCall('int accept4(int, void *, void *, int)'),
  connect: systemCall('int connect(int, void *, int)'),
  recv: systemCall('long recv(int, void *, size_t, int)'),
  send: systemCall('long send(int, void *, size_t, int)'),
  shutdown: systemCall('int shutdown(int, int)'),
}

const familyOf = (place: Place) => ('path' in place ? UNIX : place.address.includes(':') ? INET6 : INET)

/** The one `struct sockaddr` that every call uses. */
const sockaddr = Buffer.alloc(110)
const family = new Uint16Array(sockaddr.buffer, sockaddr.byteOffset, 1)
const length = new Int32Array(1)

/** Returns its length. */
function encode(place: Place): number {
  sockaddr.fill(0)
  family[0] = familyOf(place)
  if ('path' in place) return 3 + sockaddr.write(place.path, 2)
  sockaddr.writeUInt16BE(place.port, 2)
  if (family[0] === INET6) sockaddr.set(ipaddr.IPv6.parse(place.address).toByteArray(), 8)
  else sockaddr.set(place.address.split('.').map(Number), 4)
  return 28
}

function decode(): Endpoint | undefined {
  const port = sockaddr.readUInt16BE(2)
  if (family[0] === INET) return { address: `${sockaddr[4]}.${sockaddr[5]}.${sockaddr[6]}.${sockaddr[7]}`, port }
  if (family[0] !== INET6) return undefined
  const address = new ipaddr.IPv6([...sockaddr.subarray(8, 24)])
  return { address: (address.isIPv4MappedAddress() ? address.toIPv4Address() : address).toString(), port }
}

function room(): Int32Array {
  length[0] = sockaddr.length
  return length
}

/** A socket for that kind of address, in the network namespace that this thread is in. */
export const openSocket = (place: Place, type: keyof typeof TYPES = 'stream'): number =>
  checked('socket', calls.socket(familyOf(place), TYPES[type] | NONBLOCK_CLOEXEC, 0))

/** The same in the machine's own namespace, which the pool's threads never leave. */
export const openHostSocket = async (place: Place, type: keyof typeof TYPES = 'stream'): Promise<number> =>
  checked('socket', await calls.pooledSocket(familyOf(place), TYPES[type] | NONBLOCK_CLOEXEC, 0))

/** An option that does not suit the socket's family is skipped. */
export function setOptions(fd: number, ...options: Option[]): void {
  for (const option of options) {
    const [level = 0, name = 0] = OPTIONS[option]
    const value = VALUES.get(option) ?? length
    calls.setsockopt(fd, level, name, value, value.byteLength)
  }
}

function closedIfFailed(fd: number, syscall: string, result: number): number {
  if (result < 0) close(fd)
  checked(syscall, result)
  return fd
}

/** Closes the socket if it fails. */
export const bind = (fd: number, place: Place) => closedIfFailed(fd, 'bind', calls.bind(fd, sockaddr, encode(place)))

/** Accepted sockets inherit its options. */
export function listen(fd: number, place: Place): number {
  setOptions(fd, 'reuseAddress', 'dualStack', 'freeBind', 'noDelay', 'keepAlive', 'shortQueue')
  return closedIfFailed(fd, 'listen', calls.listen(bind(fd, place), 4096))
}

export function accept(listener: number): { fd: number; peer?: Endpoint } | undefined {
  const fd = calls.accept(listener, sockaddr, room(), NONBLOCK_CLOEXEC)
  if (fd === -errno.EAGAIN || fd === -errno.ECONNABORTED) return undefined
  return { fd: checked('accept', fd), peer: decode() }
}

/** Where the client meant to connect to, before any redirection. */
export function destinationOf(fd: number, ipv6: boolean): Endpoint | undefined {
  const ORIGINAL_DST = 80
  length[0] = ipv6 ? 28 : 16
  const redirected = calls.getsockopt(fd, ipv6 ? 41 : 0, ORIGINAL_DST, sockaddr, length) === 0
  return redirected || calls.getsockname(fd, sockaddr, room()) === 0 ? decode() : undefined
}

/** Returns whether it is connected. If not, call it again once the socket is writable. Throws if it is refused. */
export function connect(fd: number, place: Place): boolean {
  const size = encode(place)
  let result = calls.connect(fd, sockaddr, size)
  // Over loopback the handshake is over by now, and a second call tells how it went.
  if (result === -errno.EINPROGRESS) result = calls.connect(fd, sockaddr, size)
  if (result === -errno.EALREADY) return false
  if (result !== -errno.EISCONN) checked('connect', result)
  return true
}

// These give a count of bytes, or the negative of an errno.
export const receive = (fd: number, into: Buffer, most: number): number => calls.recv(fd, into, most, 0)
export const peek = (fd: number, into: Buffer, most: number): number => calls.recv(fd, into, most, PEEK)
/** A unix socket copies the bytes anyway, so they need room. */
export const discard = (fd: number, into: Buffer, count: number): number => calls.recv(fd, into, count, TRUNCATE)
export const send = (fd: number, bytes: Buffer, count: number): number => calls.send(fd, bytes, count, NO_SIGNAL)

export const endSending = (fd: number): void => void calls.shutdown(fd, 1)
