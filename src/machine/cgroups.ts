import { readIfExists } from '../system/files.js'
import type { Scope } from '../system/scope.js'

/** The cgroup controllers that the account's units get. */
export function delegated(scope: Scope): string[] {
  const uid = process.getuid?.()
  const group = scope === 'user' ? `/user.slice/user-${uid}.slice/user@${uid}.service` : ''
  return (readIfExists(`/sys/fs/cgroup${group}/cgroup.controllers`) ?? '').trim().split(' ')
}
