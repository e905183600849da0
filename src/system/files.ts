import * as fs from 'node:fs'
import { basename, dirname, join } from 'node:path'
import { codeOf, messageOf, UserError } from '../errors.js'

/** Linux's flag for a handle that only names a file. It is the one way to hold a socket file still. */
export const O_PATH = 0o10000000

const MISSING = ['ENOENT', 'ENOTDIR']

export function readIfExists(path: string): string | undefined {
  try {
    return fs.readFileSync(path, 'utf8')
  } catch (error) {
    if (MISSING.includes(codeOf(error) ?? '')) return undefined
    throw error
  }
}

export function listDirectory(path: string): string[] {
  try {
    return fs.readdirSync(path).sort()
  } catch (error) {
    if (MISSING.includes(codeOf(error) ?? '')) return []
    throw error
  }
}

/** The files below a directory, at any depth. */
export const listFiles = (path: string): string[] =>
  listDirectory(path).flatMap((name) => {
    const child = join(path, name)
    return fs.lstatSync(child).isDirectory() ? listFiles(child) : [child]
  })

/** With exactly this mode, whatever the umask. */
export function makeDirectory(path: string, mode: number): void {
  fs.mkdirSync(path, { recursive: true })
  if ((fs.statSync(path).mode & 0o777) !== mode) fs.chmodSync(path, mode)
}

export function removeIfEmpty(directory: string): void {
  if (fs.existsSync(directory) && listDirectory(directory).length === 0) fs.rmdirSync(directory)
}

export interface WriteOptions {
  mode?: number
  /** The file must be whole after a power cut. */
  durable?: boolean
}

/** Replaces a file in one step. The temporary file has a fixed name, so that a crash leaves at most one behind. */
export function writeAtomically(path: string, content: string | Buffer, { mode = 0o644, durable }: WriteOptions = {}) {
  const temporary = join(dirname(path), `.${basename(path)}.socket-gen~`)
  try {
    fs.mkdirSync(dirname(path), { recursive: true })
    fs.rmSync(temporary, { force: true })
    const fd = fs.openSync(temporary, 'wx', mode)
    try {
      fs.fchmodSync(fd, mode)
      fs.writeFileSync(fd, content)
      if (durable) fs.fdatasyncSync(fd)
    } finally {
      fs.closeSync(fd)
    }
    fs.renameSync(temporary, path)
  } catch (error) {
    if (fs.existsSync(temporary)) fs.rmSync(temporary)
    throw new UserError(`${path} cannot be written, and is left as it was: ${messageOf(error)}`, { cause: error })
  }
}

export function holds(path: string, content: string | Buffer): boolean {
  try {
    const stats = fs.statSync(path)
    return (
      stats.isFile() && stats.size === Buffer.byteLength(content) && fs.readFileSync(path).equals(Buffer.from(content))
    )
  } catch {
    return false
  }
}

export function writeIfChanged(path: string, content: string | Buffer, options?: WriteOptions): boolean {
  if (holds(path, content)) return false
  writeAtomically(path, content, options)
  return true
}
