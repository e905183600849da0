import { mkdirSync, rmSync } from 'node:fs'
import { dirname } from 'node:path'
import type { Layout } from '../stack/paths/layout.js'
import { awaitLock } from '../system/lock.js'

const held = new Set<string>()

/** Makes commands that change a stack take turns. */
export function lockStack({ name, runtimeDir }: Layout, say: (text: string) => void): void {
  // Beside the stack's directory, since `down` removes that.
  mkdirSync(dirname(runtimeDir), { recursive: true, mode: 0o700 })
  const path = `${runtimeDir}.lock`
  if (held.has(path)) return
  held.add(path)
  awaitLock(path, `changing the stack "${name}"`, say)
  process.once('exit', () => rmSync(path, { force: true }))
}
