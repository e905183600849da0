// Copies a volume: whole while the project runs, and then what has changed.
import { messageOf, UserError } from '../errors.js'
import { printable } from '../printable.js'
import { MOUNTED, type Reader, type Source } from '../system/docker/reader.js'
import type { Ids } from '../system/podman/ownership.js'
import type { Scope } from '../system/scope.js'
import { FAITHFUL, unpack } from '../system/tar.js'
import { listCommand, type Listing, listTree, nulSeparated, parseListing, removeFromTree } from '../system/tree.js'
import { changesFor, differences, type Earlier, idsIn, isCopied, shifted } from './changes.js'
import { counted, type TellMove } from './progress.js'

export interface Copier {
  reader: Reader
  scope: Scope
  tell: TellMove
}

export interface MeasuredVolume {
  from: string
  to: string
  earlier: Earlier
}

export interface VolumeCopy extends MeasuredVolume {
  /** The directory of podman's volume. */
  path: string
  /** The container's user that is mapped to the account, if one is. */
  kept?: Ids
}

const shownPaths = (paths: string[]) =>
  paths
    .slice(0, 3)
    .map((path) => printable(Buffer.from(path, 'latin1').toString()))
    .join(', ') + (paths.length > 3 ? ` and ${paths.length - 3} more` : '')

/** While it is `live`, files go as they are looked at, which find counts as a failure. */
export async function listSource(reader: Reader, source: Source, live: boolean): Promise<Listing> {
  const listing = await parseListing(reader.output(source, listCommand(MOUNTED), live ? [0, 1] : [0]))
  // The top comes last. Whatever a short list lacks would count as deleted.
  if (!listing.has('.')) throw new UserError(`The list of the files in ${source.name} was cut short.`)
  return listing
}

export async function measureVolume(
  { reader, tell }: Copier,
  { from, to }: { from: string; to: string },
): Promise<MeasuredVolume> {
  tell({ type: 'measure', target: to })
  const at = Date.now() / 1000
  return { from, to, earlier: { at, listing: await listSource(reader, { type: 'volume', name: from }, true) } }
}

async function transfer({ reader, scope, tell }: Copier, volume: VolumeCopy, source: Listing, live: boolean) {
  const { from, to, path, kept, earlier } = volume
  const { remove, send, bytes } = changesFor(source, await listTree(scope, path), live ? undefined : earlier, kept)
  // This goes first, so that nothing is written through a symlink that has become a directory.
  await removeFromTree(scope, path, remove)
  const map = (kind: keyof Ids) =>
    Buffer.from(
      idsIn(source, kind)
        .map((id) => `+${id} +${shifted(id, kept?.[kind])}\n`)
        .join(''),
    )
  const argv = [
    ...[
      'tar',
      '--create',
      '--format=posix',
      '--sparse',
      '--blocking-factor=256',
      ...FAITHFUL,
      `--directory=${MOUNTED}`,
    ],
    ...(live ? ['--ignore-failed-read'] : []),
    ...['--owner-map=/users', '--group-map=/groups', '--no-recursion', '--null', '--no-unquote', '--files-from=/list'],
  ]
  const files = { list: nulSeparated(send), users: map('uid'), groups: map('gid') }
  const archive = reader.output({ type: 'volume', name: from }, argv, live ? [0, 1] : [0], files)
  const copy = { what: live ? 'volume' : 'changes', target: to, total: bytes } as const
  let unread: unknown
  async function* read() {
    try {
      yield* counted(archive, copy, tell)
    } catch (error) {
      unread = error
    }
  }
  // If Docker's end has failed, tar only says that the archive is short.
  await unpack(scope, path, read()).finally(() => {
    if (unread) throw new UserError(`${from} could not be copied. ${messageOf(unread)}`)
  })
}

export async function copyWhileRunning(copier: Copier, volume: VolumeCopy): Promise<void> {
  // A write through mmap gives a file a new time only if the page was clean. After this, all are.
  await copier.reader.run({ type: 'volume', name: volume.from }, ['sync', '--file-system', MOUNTED])
  await transfer(copier, volume, volume.earlier.listing, true)
}

/** Nothing may write to the volume any more. Resolves to warnings. */
export async function copyChanges(copier: Copier, volume: VolumeCopy): Promise<string[]> {
  const { from, path, kept } = volume
  const source = await listSource(copier.reader, { type: 'volume', name: from }, false)
  await transfer(copier, volume, source, false)
  const wrong = differences(source, await listTree(copier.scope, path), kept)
  if (wrong.length > 0)
    throw new UserError(
      `The copy of ${from} differs from it in ${shownPaths(wrong)}. See that nothing else writes to that volume.`,
    )
  const devices = [...source].filter(([, entry]) => !isCopied(entry) && entry.type !== 's').map(([name]) => name)
  return devices.length > 0 ? [`Device files in ${from} were not copied: ${shownPaths(devices)}.`] : []
}
