// Reads one directory. What is in it may have been put there by a compromised service.
import { closeSync, constants, type Dirent, fstatSync, openSync, readdirSync, readlinkSync, readSync } from 'node:fs'
import { codeOf, InputError, messageOf } from '../../errors.js'

const MAX_FILE_BYTES = 64 * 1024
const MAX_FILES = 64

export interface Folder {
  /** The directory's own name. */
  name: string
  path: string
  /** The same, with the symlinks above the watched directory resolved. */
  realPath: string
  /** Its path from the watched directory. */
  relative: string
}

export interface HostFile {
  name: string
  bytes: Buffer
  modified: number
}

/** A directory with a socket, `host`, `host.yml` or `override.*`. It never changes: a new scan makes a new one. */
export interface Host extends Folder {
  /** File names, sorted. */
  sockets: string[]
  address?: HostFile
  settings?: HostFile
  overrides: HostFile[]
  /** Why it cannot be used, if so. */
  fault?: string
}

const isOverride = (name: string) => /^override\.[a-zA-Z0-9_-]+$/.test(name) && !/\.(bak|orig|swp|tmp)$/.test(name)

export const isHostFile = (name: string): boolean => name === 'host' || name === 'host.yml' || isOverride(name)

/** A file that host.yml may name, and that is therefore watched. */
export const isAttachment = (name: string): boolean =>
  /^([\w.-]*\.)?(htpasswd|error\.html)$|^[\w.-]+\.(pem|crt)$/.test(name)

/** Node could not decode it, so no call can find the file by it. */
export const isGarbled = (name: string): boolean => name.includes('\ufffd')

export const isGone = (error: unknown): boolean => codeOf(error) === 'ENOENT' || codeOf(error) === 'ENOTDIR'

/** Opens a file of a host, unless a symlink has taken its place or that of a directory above it. */
export function withHostFile<Result>(folder: Folder, name: string, flags: number, use: (fd: number) => Result): Result {
  const fd = openSync(`${folder.path}/${name}`, flags | constants.O_NOFOLLOW | constants.O_NONBLOCK)
  try {
    const opened = readlinkSync(`/proc/self/fd/${fd}`)
    const expected = `${folder.realPath}/${name}`
    if (opened !== expected && opened !== `${expected} (deleted)`) throw new Error('it moved while it was opened')
    return use(fd)
  } finally {
    closeSync(fd)
  }
}

export function readHostFile(folder: Folder, name: string): HostFile {
  const refuse = (why: string) => new InputError(`${folder.path}/${name} ${why}`)
  try {
    return withHostFile(folder, name, constants.O_RDONLY, (fd) => {
      const stats = fstatSync(fd)
      if (!stats.isFile()) throw refuse('is not a regular file. Remove it.')
      if (stats.size > MAX_FILE_BYTES) throw refuse(`is over the limit of ${MAX_FILE_BYTES / 1024} KiB. Shorten it.`)
      const bytes = Buffer.allocUnsafeSlow(stats.size)
      return { name, bytes: bytes.subarray(0, readSync(fd, bytes, 0, stats.size, 0)), modified: stats.mtimeMs }
    })
  } catch (error) {
    if (codeOf(error) === 'ELOOP')
      throw refuse('is a symlink, and those are never followed. Put the file itself there.')
    throw error instanceof InputError || isGone(error) ? error : refuse(`cannot be read: ${messageOf(error)}.`)
  }
}

function hostOf(folder: Folder, entries: Dirent[]): Host {
  const { name, path, realPath, relative } = folder
  const host: Host = { name, path, realPath, relative, sockets: [], overrides: [] }
  if (entries.length > MAX_FILES) return { ...host, fault: `${path} has over ${MAX_FILES} sockets and host files.` }
  for (const entry of entries.sort((a, b) => (a.name < b.name ? -1 : 1))) {
    try {
      if (entry.isSocket()) host.sockets.push(entry.name)
      else if (entry.name === 'host') host.address = readHostFile(folder, entry.name)
      else if (entry.name === 'host.yml') host.settings = readHostFile(folder, entry.name)
      else host.overrides.push(readHostFile(folder, entry.name))
    } catch (error) {
      if (!isGone(error)) host.fault ??= messageOf(error)
    }
  }
  return host
}

export interface Listing {
  directories: string[]
  links: string[]
  host?: Host
}

export function scanDirectory(folder: Folder): Listing {
  let entries: Dirent[]
  try {
    entries = readdirSync(folder.path, { withFileTypes: true })
  } catch (error) {
    const garbled = isGone(error) && isGarbled(folder.name)
    if (isGone(error) && !garbled) return { directories: [], links: [] }
    const fault = garbled ? 'Its name is not UTF-8. Rename it.' : `${folder.path} cannot be read: ${codeOf(error)}.`
    return { directories: [], links: [], host: { ...hostOf(folder, []), fault } }
  }
  const directories: string[] = []
  const links: string[] = []
  const found: Dirent[] = []
  for (const entry of entries) {
    if (entry.isSocket() || isHostFile(entry.name)) found.push(entry)
    else if (entry.isDirectory()) directories.push(entry.name)
    else if (entry.isSymbolicLink()) links.push(entry.name)
  }
  return { directories, links, host: found.length > 0 ? hostOf(folder, found) : undefined }
}
