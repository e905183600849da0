// GNU tar, for directories whose files belong to containers' users.
import { basename, dirname } from 'node:path'
import { asContainersSee } from './podman/cli.js'
import type { Scope } from './scope.js'
import { feed, outputOf } from './process/streams.js'

/** SELinux's labels belong to the machine, and are given anew. */
export const FAITHFUL = [
  '--numeric-owner',
  '--acls',
  '--xattrs',
  '--xattrs-include=*',
  '--xattrs-exclude=security.selinux',
]

/** A directory's content as ".", or one file by its name. Status 1 means that a program of the machine has changed a file. */
export function pack(scope: Scope, path: string, isDirectory: boolean): AsyncGenerator<Buffer> {
  const [from, member] = isDirectory ? [path, '.'] : [dirname(path), `./${basename(path)}`]
  const argv = ['tar', '--create', '--format=posix', '--sparse', ...FAITHFUL, `--directory=${from}`, member]
  return outputOf([...asContainersSee(scope), ...argv], `Copying ${path}`, [0, 1])
}

/** No path of the archive may lead through a symlink that `into` has already. tar then writes nothing outside it: it refuses "..", and makes symlinks last. */
export function unpack(scope: Scope, into: string, archive: AsyncIterable<Buffer>): Promise<void> {
  const argv = ['tar', '--extract', '--same-owner', '--same-permissions', ...FAITHFUL, `--directory=${into}`]
  return feed([...asContainersSee(scope), ...argv], `Unpacking into ${into}`, archive)
}
