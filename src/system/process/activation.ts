// The listening sockets that systemd, or podman on its behalf, handed to this process.
import { constants, fstatSync, readFileSync } from 'node:fs'
import { type AddressInfo, Socket } from 'node:net'
import { InputError } from '../../errors.js'
import { ifPossible } from '../if-possible.js'

const FIRST_FD = 3

/** LISTEN_PID is not checked: an entrypoint script that does not exec leaves it pointing at the script. */
export function activatedFds(): number[] {
  const count = process.env.LISTEN_FDS || '0'
  if (!/^\d{1,4}$/.test(count)) throw new InputError(`LISTEN_FDS must be a number of sockets, not "${count}".`)
  const fds = Array.from({ length: Number(count) }, (_, i) => FIRST_FD + i)
  for (const fd of fds) {
    // A closed one gets the same message.
    if (ifPossible(() => fstatSync(fd))?.isSocket()) continue
    throw new InputError(`LISTEN_FDS is ${count}, but descriptor ${fd} is not a socket. Unset it, or pass the sockets.`)
  }
  return fds
}

/** Collecting one would close its descriptor. */
const kept: Socket[] = []

function wrap(fd: number): Socket {
  const flags = parseInt(/^flags:\s*(\d+)/m.exec(readFileSync(`/proc/self/fdinfo/${fd}`, 'utf8'))?.[1] ?? '0', 8)
  const socket = ifPossible(() => new Socket({ fd, readable: false, writable: false }).unref())
  if (!socket) throw new InputError(`The activated descriptor ${fd} is not a stream socket. Use ListenStream=.`)
  // Node has just made it non-blocking, and a launched program would inherit that.
  const { _handle: handle } = socket as unknown as { _handle: { setBlocking(on: boolean): void } }
  if (!(flags & constants.O_NONBLOCK)) handle.setBlocking(true)
  kept.push(socket)
  return socket
}

/** Only the diagnostic report names a unix socket. /proc/net lacks those made in another network namespace. */
function unixPath(fd: number): string {
  Object.assign(process.report, { excludeNetwork: true })
  const { libuv } = process.report.getReport() as { libuv: { type: string; fd?: number; localEndpoint?: string }[] }
  const path = libuv.find((handle) => handle.type === 'pipe' && handle.fd === fd)?.localEndpoint ?? ''
  return path.replace(/^\0/, '@').replace(/\0+$/, '')
}

/** Neither accepts a connection nor closes a socket. */
export function activatedAddresses(): string[] {
  return activatedFds().map((fd) => {
    const { address, family, port } = wrap(fd).address() as Partial<AddressInfo>
    if (!address) return unixPath(fd)
    return family === 'IPv6' ? `[${address}]:${port}` : `${address}:${port}`
  })
}
