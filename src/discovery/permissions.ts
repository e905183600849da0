import { chmodSync, fstatSync } from 'node:fs'
import { type Place, withHostFile } from './scan.js'

// Linux's flag for a handle that only names a file. It is the one way to hold a socket file still.
export const O_PATH = 0o10000000

/** ORs bits into the mode of a socket or directory, without following a symlink that has taken its place. */
export function addPermissions(place: Place, name: string, bits: number): void {
  withHostFile(place, name, O_PATH, (fd) => {
    const stats = fstatSync(fd)
    if (!stats.isSocket() && !stats.isDirectory()) return
    if ((stats.mode & bits) !== bits) chmodSync(`/proc/self/fd/${fd}`, (stats.mode & 0o7777) | bits)
  })
}
