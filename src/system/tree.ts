// Lists and prunes trees whose files belong to containers' users. Paths are latin1, since a name need not be valid UTF-8.
import { asContainersSee } from './podman/cli.js'
import type { Ids } from './podman/ownership.js'
import { output, run } from './process/run.js'
import { outputOf } from './process/streams.js'
import type { Scope } from './scope.js'

export interface Entry extends Ids {
  /** As find's letter: f, d, l, p, s, b or c. */
  type: string
  mode: string
  inode: string
  size: number
  /** What it takes on the disk. */
  bytes: number
  /** In whole seconds, which every file system keeps. */
  modified: number
  /** When anything about it last changed. No program can set this back. */
  changed: number
}

/** By path: "." and "./NAME". A directory comes after what it holds. */
export type Listing = Map<string, Entry>

export const listCommand = (dir: string): string[] => [
  ...['find', dir, '-depth', '-ignore_readdir_race'],
  ...['-printf', '%y %m %i %U %G %s %b %T@ %C@ %P\\0'],
]

export async function parseListing(printed: AsyncIterable<Buffer>): Promise<Listing> {
  const listing: Listing = new Map()
  let rest = ''
  for await (const chunk of printed) {
    const lines = (rest + chunk.toString('latin1')).split('\0')
    rest = lines.pop() ?? ''
    for (const line of lines) {
      const [type = '', mode = '', inode = '', uid, gid, size, blocks, modified = '', changed, ...words] =
        line.split(' ')
      const name = words.join(' ')
      listing.set(name ? `./${name}` : '.', {
        type,
        mode,
        inode,
        uid: Number(uid),
        gid: Number(gid),
        size: Number(size),
        bytes: Number(blocks) * 512,
        modified: parseInt(modified),
        changed: Number(changed),
      })
    }
  }
  return listing
}

export const listTree = (scope: Scope, dir: string): Promise<Listing> =>
  parseListing(outputOf([...asContainersSee(scope), ...listCommand(dir)], `Listing ${dir}`))

export const nulSeparated = (paths: string[]): Buffer =>
  Buffer.from(paths.map((path) => `${path}\0`).join(''), 'latin1')

/** The paths must come from a listing of `dir`, so that none leads through a symlink. */
export async function removeFromTree(scope: Scope, dir: string, paths: string[]): Promise<void> {
  if (paths.length === 0) return
  const argv = [...asContainersSee(scope), 'env', `--chdir=${dir}`, 'xargs', '-0', 'rm', '-rf', '--']
  await output(argv, { input: nulSeparated(paths) })
}

export async function emptyTree(scope: Scope, dir: string): Promise<void> {
  await output([...asContainersSee(scope), 'find', dir, '-mindepth', '1', '-delete'])
}

export const isEmptyTree = async (scope: Scope, dir: string): Promise<boolean> =>
  (await output([...asContainersSee(scope), 'find', dir, '-mindepth', '1', '-print', '-quit'])) === ''

/** Ids from `first` on, which a user namespace has as those from `inside` on. */
export interface IdRange {
  inside: number
  first: number
  count: number
}

/** The machine's ids that containers have. */
export async function idRanges(scope: Scope): Promise<Record<keyof Ids, IdRange[]>> {
  const read = async (kind: string) =>
    [
      ...(await output([...asContainersSee(scope), 'cat', `/proc/self/${kind}_map`])).matchAll(/(\d+) +(\d+) +(\d+)/g),
    ].map(([, inside, first, count]) => ({ inside: Number(inside), first: Number(first), count: Number(count) }))
  return { uid: await read('uid'), gid: await read('gid') }
}

/** The first file at or below a path that belongs to none of these users, and that this account may not use. */
export async function firstClosedFile(path: string, users: IdRange[], toWrite: boolean) {
  const foreign = users.flatMap(({ first, count }) => [
    '(',
    '-uid',
    `-${first}`,
    '-o',
    '-uid',
    `+${first + count - 1}`,
    ')',
  ])
  const closed = ['(', '!', '-readable', ...(toWrite ? ['-o', '!', '-writable'] : []), ')']
  const tests = [
    '-name',
    'lost+found',
    '-prune',
    '-o',
    '(',
    '-type',
    'f',
    '-o',
    '-type',
    'd',
    ')',
    ...foreign,
    ...closed,
  ]
  const { stdout } = await run(['find', '-H', path, ...tests, '-printf', '%U %p', '-quit'])
  const [, uid, file] = /^(\d+) (.*)/s.exec(stdout) ?? []
  return file === undefined ? undefined : { uid: Number(uid), file }
}
