// The few system calls that Node does not offer. Numbers are Linux's, and the same on every processor that koffi supports.
import { constants } from 'node:os'
import { getSystemErrorName } from 'node:util'
import koffi from 'koffi'

type Argument = number | ArrayBufferView | null
type Call = (...args: Argument[]) => number

export const { errno } = constants

// The process has a C library already, whichever this machine uses.
const library = koffi.load(null)

/** A call that gives its result, or else the negative of its errno. Failures are common, and an exception is slow. */
export function systemCall(prototype: string): Call {
  const call = library.func(prototype) as Call
  return (...args) => {
    const result = call(...args)
    return result < 0 ? -koffi.errno() : result
  }
}

/** The same, made on one of libuv's pool of threads. */
export function pooledCall(prototype: string): (...args: Argument[]) => Promise<number> {
  const call = library.func(prototype) as { async(...args: unknown[]): void }
  return (...args) =>
    new Promise((resolve, reject) =>
      call.async(...args, (error: Error | null, result: number) =>
        error ? reject(error) : resolve(result < 0 ? -koffi.errno() : result),
      ),
    )
}

/** Turns a failure into the kind of error that Node throws. */
export function checked(syscall: string, result: number): number {
  if (result >= 0) return result
  const code = getSystemErrorName(result)
  throw Object.assign(new Error(`${syscall} failed with ${code}`), { code, syscall })
}

export const close = systemCall('int close(int)')

/** Calls back from Node's own loop whenever a descriptor is readable. Returns the function that ends that. */
export function onReadable(fd: number, callback: () => void): () => void {
  const handle = koffi.node.poll(fd, { readable: true }, callback)
  return () => handle.close()
}
