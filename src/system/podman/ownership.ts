// The owners of files, as a container with podman's default mapping sees them: rootless, 0 is you.
import { run, succeeds } from '../process/run.js'
import type { Scope } from '../scope.js'
import { asContainersSee } from './cli.js'

export interface Ids {
  uid: number
  gid: number
}

const asContainers = (scope: Scope, argv: string[]) => [...asContainersSee(scope), ...argv]

export const chownCommand = (scope: Scope, { uid, gid }: Ids, paths: string[]): string[] =>
  asContainers(scope, ['chown', '-R', `${uid}:${gid}`, ...paths])

/** Changes the directory alone, and nothing in it. Resolves to whether it worked. */
export const giveDirectory = (scope: Scope, { uid, gid }: Ids, path: string): Promise<boolean> =>
  succeeds(asContainers(scope, ['chown', '-h', `${uid}:${gid}`, path]))

/** A media library may hold millions of files, and whoever writes to a tree leaves traces near its top. */
const SEARCH_DEPTH = '5'

/** Whether a rootless container's user reaches something under a path through its sub-uid or its sub-gid. */
export async function holdsFilesOf({ uid, gid }: Ids, path: string): Promise<boolean> {
  const byGroup = gid === 0 ? [] : ['-o', '-gid', `${gid}`, '!', '-uid', '0']
  const test = ['(', '-uid', `${uid}`, ...byGroup, ')', '-print', '-quit']
  return (await run(asContainers('user', ['find', '-H', path, '-maxdepth', SEARCH_DEPTH, ...test]))).stdout !== ''
}

/** Judges by the mode alone. A path that is missing counts as writable. */
export async function isWritableBy(scope: Scope, ids: Ids, path: string): Promise<boolean> {
  const { status, stdout } = await run(asContainers(scope, ['stat', '--dereference', '--format=%u %g %a', path]))
  if (status !== 0) return true
  const [uid, gid, mode = ''] = stdout.trim().split(' ')
  const bit = Number(uid) === ids.uid ? 0o200 : Number(gid) === ids.gid ? 0o020 : 0o002
  return (parseInt(mode, 8) & bit) !== 0
}
