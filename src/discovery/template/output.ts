// The files that a watcher with no stack writes, in places that its user chose.
import { closeSync, existsSync, ftruncateSync, openSync, realpathSync, rmSync, statSync, writeFileSync } from 'node:fs'
import { basename } from 'node:path'
import { codeOf, messageOf } from '../../errors.js'
import { holds, readIfExists, writeAtomically, writeIfChanged } from '../../system/files.js'

/** What renaming over a bind-mounted file gives, or making a file beside one in a closed directory. */
const CANNOT_REPLACE = ['EBUSY', 'EXDEV', 'EROFS', 'EACCES', 'EPERM']

function overwrite(path: string, content: Buffer): void {
  // Cut afterwards, so that a reader never finds it empty.
  const fd = openSync(path, 'r+')
  try {
    writeFileSync(fd, content)
    ftruncateSync(fd, content.length)
  } finally {
    closeSync(fd)
  }
}

export function writeOutput(path: string, content: Buffer): void {
  if (path === '/dev/stdout') return void process.stdout.write(content)
  const stats = statSync(path, { throwIfNoEntry: false })
  if (stats && !stats.isFile()) return writeFileSync(path, content)
  try {
    writeAtomically(stats ? realpathSync(path) : path, content)
  } catch (error) {
    if (!stats || !CANNOT_REPLACE.includes(codeOf((error as Error).cause) ?? '')) throw error
    try {
      overwrite(path, content)
    } catch {
      throw error
    }
  }
}

/** The copies in --override-dir. A list beside them says which are ours, so that a later run removes no others. */
export class OverrideCopies {
  private readonly listFile: string
  private readonly ours: Set<string>
  private readonly current = new Map<string, Buffer>()

  constructor(private readonly dir: string) {
    this.listFile = `${dir}/.socket-gen-copies`
    const listed = (readIfExists(this.listFile) ?? '').split('\0').filter(Boolean)
    this.ours = new Set(listed.map((name) => `${dir}/${basename(name)}`))
  }

  /** Calls `beforeChange` ahead of each write. Returns whether there was any. */
  add(copies: Map<string, Buffer>, beforeChange: () => void, warnings: string[]): boolean {
    const fresh = [...copies].filter(([path, bytes]) => this.current.get(path) !== bytes)
    for (const [path] of fresh) this.ours.add(path)
    if (fresh.length > 0) this.saveList()
    let changed = false
    for (const [path, bytes] of fresh) {
      try {
        if (!holds(path, bytes)) {
          beforeChange()
          writeAtomically(path, bytes)
          changed = true
        }
        this.current.set(path, bytes)
      } catch (error) {
        // One host's name must not stop the others.
        if (codeOf((error as Error).cause) !== 'ENAMETOOLONG') throw error
        warnings.push(messageOf(error))
      }
    }
    return changed
  }

  keepOnly(copies: Map<string, Buffer>, beforeChange: () => void): boolean {
    const stale = [...this.ours].filter((path) => !copies.has(path))
    if (stale.length === 0) return false
    beforeChange()
    for (const path of stale) {
      if (existsSync(path)) rmSync(path)
      this.ours.delete(path)
      this.current.delete(path)
    }
    this.saveList()
    return true
  }

  private saveList(): void {
    const names = [...this.ours].map((path) => path.slice(this.dir.length + 1))
    if (names.length > 0) writeIfChanged(this.listFile, names.sort().join('\0'))
    else rmSync(this.listFile, { force: true })
  }
}
