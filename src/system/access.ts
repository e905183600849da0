// What this account may do with a file, and by which right.
import { accessSync, constants, type Stats, statSync } from 'node:fs'
import { codeOf } from '../errors.js'
import { readIfExists } from './files.js'
import { ifPossible } from './if-possible.js'

export function isDenied(path: string, write: boolean): boolean {
  try {
    accessSync(path, write ? constants.W_OK : constants.R_OK)
    return false
  } catch (error) {
    return codeOf(error) === 'EACCES'
  }
}

export const statIfPossible = (path: string): Stats | undefined => ifPossible(() => statSync(path))

const furtherGroups = () => (process.getgroups?.() ?? []).filter((gid) => gid !== process.getgid?.())

/** The name of the further group without which the account could not use the path. A rootless container has none of those. */
export function groupNeededFor(path: string, write: boolean): string | undefined {
  const uid = process.getuid?.()
  const stats = uid === 0 ? undefined : statIfPossible(path)
  if (!stats || stats.uid === uid || !furtherGroups().includes(stats.gid)) return undefined
  const wanted = 0o4 | (write ? 0o2 : 0) | (stats.isDirectory() ? 0o1 : 0)
  if (((stats.mode >> 3) & ~stats.mode & wanted) === 0) return undefined
  const entry = new RegExp(`^([^:\\n]+):[^:\\n]*:${stats.gid}:`, 'm').exec(readIfExists('/etc/group') ?? '')
  return entry?.[1] ?? String(stats.gid)
}
