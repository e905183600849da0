// What a copy of a volume lacks, and what it has too much. It is pure.
import type { Ids } from '../system/podman/ownership.js'
import type { Entry, Listing } from '../system/tree.js'

/** The source as it was before the first copy, and when that was, in seconds. */
export interface Earlier {
  listing: Listing
  at: number
}

/** Some file systems keep whole seconds, so two changes that close may have one time. */
const COARSEST_TIME = 2

/** A socket is nothing without its program, and a rootless account can make no device. */
export const isCopied = ({ type }: Entry): boolean => 'fdlp'.includes(type)

/** With keep-id, the container's user is the account, which is 0, and the ids below it move up by one. */
export function shifted(id: number, kept?: number): number {
  if (kept === undefined || id > kept) return id
  return id === kept ? 0 : id + 1
}

function isAlike(source: Entry, copy: Entry | undefined, kept?: Ids): boolean {
  if (copy?.type !== source.type || copy.modified !== source.modified) return false
  if (copy.uid !== shifted(source.uid, kept?.uid) || copy.gid !== shifted(source.gid, kept?.gid)) return false
  return copy.mode === source.mode && (source.type === 'd' || copy.size === source.size)
}

function isUntouched(path: string, now: Entry, earlier?: Earlier): boolean {
  const then = earlier?.listing.get(path)
  return then?.inode === now.inode && then.changed === now.changed && now.changed < (earlier?.at ?? 0) - COARSEST_TIME
}

export interface Changes {
  remove: string[]
  /** Each directory comes right before what it holds, which tar needs to restore its time. */
  send: string[]
  /** About the size of the archive. */
  bytes: number
}

export function changesFor(source: Listing, copy: Listing, earlier?: Earlier, kept?: Ids): Changes {
  const remove = [...copy].filter(([path, { type }]) => source.get(path)?.type !== type).map(([path]) => path)
  const entries = [...source].filter(([, entry]) => isCopied(entry)).reverse()
  const stale = entries.filter(
    ([path, entry]) => !isUntouched(path, entry, earlier) || !isAlike(entry, copy.get(path), kept),
  )
  // All the names of a file go together, or they would no longer be one file.
  const sizes = new Map(
    stale.map(([, { inode, type, size, bytes }]) => [inode, type === 'f' ? Math.min(size, bytes) : 0]),
  )
  // Every directory goes, since a change in one gives its copy a new time.
  const send = entries.filter(([, { type, inode }]) => type === 'd' || sizes.has(inode)).map(([path]) => path)
  return { remove, send, bytes: [...sizes.values()].reduce((sum, size) => sum + size, send.length * 1536) }
}

/** The paths in which a finished copy differs from its source. */
export const differences = (source: Listing, copy: Listing, kept?: Ids): string[] => [
  ...[...source]
    .filter(([path, entry]) => isCopied(entry) && !isAlike(entry, copy.get(path), kept))
    .map(([path]) => path),
  ...[...copy.keys()].filter((path) => !source.has(path)),
]

/** What it takes on a disk. A file with several names counts once. */
export const bytesOf = (listing: Listing): number =>
  [...new Map([...listing.values()].map(({ inode, bytes }) => [inode, bytes])).values()].reduce(
    (sum, each) => sum + each,
    0,
  )

export const idsIn = (listing: Listing, kind: keyof Ids): number[] => [
  ...new Set([...listing.values()].map((entry) => entry[kind])),
]
