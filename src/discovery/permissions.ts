import { chmodSync, fstatSync } from 'node:fs'
import { type Host, withHostFile } from './scan.js'

// Linux's flag for a handle that only names a file. It is the one way to hold a socket file still.
const O_PATH = 0o10000000

/** ORs bits into a socket's mode, without following a symlink that has taken its place. */
export function addPermissions(host: Host, socket: string, bits: number): void {
  withHostFile(host, socket, O_PATH, (fd) => {
    const stats = fstatSync(fd)
    if (stats.isSocket() && (stats.mode & bits) !== bits) chmodSync(`/proc/self/fd/${fd}`, (stats.mode & 0o7777) | bits)
  })
}
