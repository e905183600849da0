import { spawnSync } from 'node:child_process'
import * as fs from 'node:fs'
import { tmpdir } from 'node:os'
import { basename, dirname, join, resolve } from 'node:path'
import { digest } from '../digest.js'
import { UserError } from '../errors.js'
import { readIfExists } from './files.js'

/**
 * Takes a lock that lasts until this process ends, however it ends. Returns false if another process holds it.
 * Node has no flock(2), but a lock belongs to the open file, so flock(1) can take it on our behalf.
 */
export const tryLock = (path: string, waitSeconds = 0): boolean => lockedFile(path, waitSeconds) !== undefined

function lockedFile(path: string, waitSeconds: number): number | undefined {
  const fd = fs.openSync(path, fs.constants.O_CREAT | fs.constants.O_RDWR | fs.constants.O_NOFOLLOW, 0o600)
  const wait = waitSeconds ? ['-w', String(waitSeconds)] : ['-n']
  const { status } = spawnSync('flock', [...wait, '3'], { stdio: ['ignore', 'ignore', 'ignore', fd] })
  // Where flock is not installed, going on is safe enough: every write is atomic.
  const locked = status !== 1
  // The last holder may have deleted the file, and a lock on that one keeps nobody out.
  if (locked && fs.fstatSync(fd).ino === fs.lstatSync(path, { throwIfNoEntry: false })?.ino) return fd
  fs.closeSync(fd)
  return locked ? lockedFile(path, waitSeconds) : undefined
}

/** Holds a lock for one short piece of work, and leaves no file behind. */
export async function whileLocked<Result>(path: string, work: () => Promise<Result>): Promise<Result> {
  const fd = lockedFile(path, 600)
  if (fd === undefined) throw new UserError(`Another socket-gen has held ${path} for ten minutes.`)
  try {
    return await work()
  } finally {
    fs.rmSync(path, { force: true })
    fs.closeSync(fd)
  }
}

export interface LockHolder {
  pid: number
  command: string
  since: string
}

/** The process that has taken a lock with `awaitLock`, if it still runs. */
export function holderOf(path: string): LockHolder | undefined {
  const [pid, since = '', command = ''] = readIfExists(path)?.split('\n') ?? []
  return pid && fs.existsSync(`/proc/${pid}`) ? { pid: Number(pid), since, command } : undefined
}

const nameOfHolder = (holder?: LockHolder) =>
  holder ? `"${holder.command}" (process ${holder.pid}, since ${holder.since})` : 'another socket-gen'

export const waitingFor = (holder: LockHolder | undefined, doing: string): string =>
  `Waiting for ${nameOfHolder(holder)}, which is ${doing}`

type OnWait = (holder: LockHolder | undefined, doing: string) => void

/** Takes the lock once its holder, who is `doing` something, has finished. Returns the function that lets go of it early. */
export function awaitLock(path: string, doing: string, onWait: OnWait): () => void {
  let fd = lockedFile(path, 0)
  if (fd === undefined) {
    onWait(holderOf(path), doing)
    fd = lockedFile(path, 3600)
    if (fd === undefined) throw new UserError(`After an hour, ${nameOfHolder(holderOf(path))} is still ${doing}.`)
  }
  // Only the command's name, since its arguments may hold a password.
  fs.writeFileSync(path, `${process.pid}\n${new Date().toTimeString().slice(0, 8)}\nsocket-gen ${process.argv[2]}\n`)
  return () => fs.closeSync(fd)
}

/** Keeps two watchers off one output. Returns the lock's path, unless there is nowhere safe to keep one. */
export function lockOutput(output: string): string | undefined {
  if (output.startsWith('/dev/std') || output === '/dev/null') return undefined
  const dir = join(tmpdir(), `socket-gen-${process.getuid?.()}`)
  const parent = dirname(resolve(output))
  const real = join(fs.existsSync(parent) ? fs.realpathSync(parent) : parent, basename(output))
  const path = join(dir, digest(real).slice(0, 32))
  try {
    fs.mkdirSync(dir, { recursive: true, mode: 0o700 })
    if (fs.lstatSync(dir).uid !== process.getuid?.()) return undefined
    if (tryLock(path)) {
      process.once('exit', () => fs.rmSync(path, { force: true }))
      return path
    }
  } catch {
    return undefined
  }
  throw new UserError(`Another socket-gen is writing ${output}. Stop it first, or choose another --output.`)
}
