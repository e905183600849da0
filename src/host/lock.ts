import { spawnSync } from 'node:child_process'
import { closeSync, constants, fstatSync, lstatSync, mkdirSync, openSync, rmSync } from 'node:fs'
import { dirname } from 'node:path'
import { UserError } from '../errors.js'
import type { Layout } from '../layout.js'

/**
 * Takes a lock that lasts until this process ends, however it ends. Returns false if another process holds it.
 * Node has no flock(2), but a lock belongs to the open file, so flock(1) can take it on our behalf.
 */
export function tryLock(path: string, waitSeconds = 0): boolean {
  const fd = openSync(path, constants.O_CREAT | constants.O_RDWR | constants.O_NOFOLLOW, 0o600)
  const wait = waitSeconds ? ['-w', String(waitSeconds)] : ['-n']
  const { status } = spawnSync('flock', [...wait, '3'], { stdio: ['ignore', 'ignore', 'ignore', fd] })
  // Where flock is not installed, going on is safe enough: every write is atomic.
  const locked = status !== 1
  // The last holder may have deleted the file, and a lock on that one keeps nobody out.
  if (locked && fstatSync(fd).ino === lstatSync(path, { throwIfNoEntry: false })?.ino) return true
  closeSync(fd)
  return locked && tryLock(path, waitSeconds)
}

/** Makes commands that change a stack take turns. */
export function lockStack({ name, runtimeDir }: Layout, say: (text: string) => void): void {
  // Beside the stack's directory, since `down` removes that.
  mkdirSync(dirname(runtimeDir), { recursive: true, mode: 0o700 })
  const path = `${runtimeDir}.lock`
  if (!tryLock(path)) {
    say(`Waiting for another socket-gen that is changing the stack "${name}"`)
    if (!tryLock(path, 3600))
      throw new UserError(`Another socket-gen has been changing the stack "${name}" for an hour.`)
  }
  process.once('exit', () => rmSync(path, { force: true }))
}
