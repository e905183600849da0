import { spawnSync } from 'node:child_process'
import {
  closeSync,
  constants,
  existsSync,
  fstatSync,
  lstatSync,
  mkdirSync,
  openSync,
  realpathSync,
  rmSync,
} from 'node:fs'
import { tmpdir } from 'node:os'
import { basename, dirname, join, resolve } from 'node:path'
import { digest } from '../digest.js'
import { UserError } from '../errors.js'

/**
 * Takes a lock that lasts until this process ends, however it ends. Returns false if another process holds it.
 * Node has no flock(2), but a lock belongs to the open file, so flock(1) can take it on our behalf.
 */
export const tryLock = (path: string, waitSeconds = 0): boolean => lockedFile(path, waitSeconds) !== undefined

function lockedFile(path: string, waitSeconds: number): number | undefined {
  const fd = openSync(path, constants.O_CREAT | constants.O_RDWR | constants.O_NOFOLLOW, 0o600)
  const wait = waitSeconds ? ['-w', String(waitSeconds)] : ['-n']
  const { status } = spawnSync('flock', [...wait, '3'], { stdio: ['ignore', 'ignore', 'ignore', fd] })
  // Where flock is not installed, going on is safe enough: every write is atomic.
  const locked = status !== 1
  // The last holder may have deleted the file, and a lock on that one keeps nobody out.
  if (locked && fstatSync(fd).ino === lstatSync(path, { throwIfNoEntry: false })?.ino) return fd
  closeSync(fd)
  return locked ? lockedFile(path, waitSeconds) : undefined
}

/** Holds a lock for one short piece of work, and leaves no file behind. */
export async function whileLocked<Result>(path: string, work: () => Promise<Result>): Promise<Result> {
  const fd = lockedFile(path, 600)
  if (fd === undefined) throw new UserError(`Another socket-gen has held ${path} for ten minutes.`)
  try {
    return await work()
  } finally {
    rmSync(path, { force: true })
    closeSync(fd)
  }
}

/** Takes the lock once its holder, who is `doing` something, has finished. */
export function awaitLock(path: string, doing: string, say: (text: string) => void): void {
  if (tryLock(path)) return
  say(`Waiting for another socket-gen that is ${doing}`)
  if (!tryLock(path, 3600)) throw new UserError(`Another socket-gen has been ${doing} for an hour.`)
}

/** Keeps two watchers off one output. Returns the lock's path, unless there is nowhere safe to keep one. */
export function lockOutput(output: string): string | undefined {
  if (output.startsWith('/dev/std') || output === '/dev/null') return undefined
  const dir = join(tmpdir(), `socket-gen-${process.getuid?.()}`)
  const parent = dirname(resolve(output))
  const path = join(
    dir,
    digest(join(existsSync(parent) ? realpathSync(parent) : parent, basename(output))).slice(0, 32),
  )
  try {
    mkdirSync(dir, { recursive: true, mode: 0o700 })
    if (lstatSync(dir).uid !== process.getuid?.()) return undefined
    if (tryLock(path)) {
      process.once('exit', () => rmSync(path, { force: true }))
      return path
    }
  } catch {
    return undefined
  }
  throw new UserError(`Another socket-gen is writing ${output}. Stop it first, or choose another --output.`)
}
