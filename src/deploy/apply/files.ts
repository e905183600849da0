// Puts files in place and takes them away, and tells systemd.
import { mkdirSync, readlinkSync, rmSync, symlinkSync } from 'node:fs'
import { basename, dirname, join } from 'node:path'
import { digest } from '../../digest.js'
import { editedByHand } from '../../installed/installation.js'
import type { FileChange, PlannedFile } from '../../quadlet/planned.js'
import { ownerOf } from '../../quadlet/text/serialise.js'
import type { Layout } from '../../stack/paths/layout.js'
import type { State } from '../../stack/state.js'
import { listDirectory, makeDirectory, readIfExists, removeIfEmpty, writeAtomically } from '../../system/files.js'
import { removeInUserNamespace } from '../../system/podman/cli.js'

/** The link that `systemctl enable` would make. Quadlet makes its own. */
function wantsLink(layout: Layout, file?: PlannedFile): string | undefined {
  const target = file && dirname(file.path) === layout.unitDir && /^WantedBy=(\S+)$/m.exec(file.content)?.[1]
  return target ? join(layout.unitDir, `${target}.wants`, basename(file.path)) : undefined
}

function linksTo(link: string, path: string): boolean {
  try {
    return readlinkSync(link) === path
  } catch {
    return false
  }
}

export function enable(layout: Layout, file: PlannedFile): void {
  const link = wantsLink(layout, file)
  if (!link || linksTo(link, file.path)) return
  mkdirSync(dirname(link), { recursive: true })
  rmSync(link, { force: true })
  symlinkSync(file.path, link)
}

/** The temporary files of a run that was killed in mid-write. Units lie among other stacks', so their text decides. */
export function removeHalfWritten({ name, stateDir, quadletDir, unitDir }: Layout): void {
  const inside = (dir: string) =>
    listDirectory(dir).flatMap((file) => (file.endsWith('.socket-gen~') ? join(dir, file) : []))
  const units = [quadletDir, unitDir].flatMap(inside).filter((path) => ownerOf(readIfExists(path) ?? '') === name)
  for (const path of [...units, ...inside(stateDir)]) rmSync(path, { force: true })
}

export function applyChanges(layout: Layout, changes: FileChange[]): void {
  makeDirectory(layout.stateDir, 0o700)
  replaceFiles(layout, changes)
}

export function replaceFiles(layout: Layout, changes: FileChange[]): void {
  for (const { path, before, after } of changes) {
    const link = wantsLink(layout, before)
    if (link && link !== wantsLink(layout, after) && linksTo(link, path)) {
      rmSync(link)
      removeIfEmpty(dirname(link))
    }
    if (after) {
      writeAtomically(path, after.content, { mode: after.mode, durable: true })
    } else {
      rmSync(path, { force: true })
      if (path.startsWith(`${layout.filesDir}/`)) removeIfEmpty(dirname(path))
    }
  }
}

/** Returns a warning for each. */
export function saveHandEdits(layout: Layout, state: State, changes: FileChange[]): string[] {
  return changes.flatMap(({ path, before }) => {
    if (!before || !editedByHand(state, before)) return []
    const copy = join(layout.stateDir, 'edited', `${basename(path)}.${digest(before.content).slice(0, 8)}`)
    writeAtomically(copy, before.content, { mode: 0o600 })
    return [`${path} had been edited by hand. That version is kept as ${copy}.`]
  })
}

export async function removeRuntimeFiles(layout: Layout, paths: string[]): Promise<void> {
  try {
    for (const path of paths) rmSync(path, { recursive: true, force: true })
  } catch (error) {
    // Files of a container's other users can be removed only from podman's user namespace.
    if (layout.scope !== 'user' || !(await removeInUserNamespace(paths))) throw error
  }
}
