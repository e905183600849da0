import { O_PATH } from '../../system/files.js'
import { chmodSync, fstatSync } from 'node:fs'
import { type Folder, withHostFile } from './directory.js'

/** ORs bits into the mode of a socket or directory, without following a symlink that has taken its place. */
export function addPermissions(folder: Folder, name: string, bits: number): void {
  withHostFile(folder, name, O_PATH, (fd) => {
    const stats = fstatSync(fd)
    if (!stats.isSocket() && !stats.isDirectory()) return
    if ((stats.mode & bits) !== bits) chmodSync(`/proc/self/fd/${fd}`, (stats.mode & 0o7777) | bits)
  })
}
