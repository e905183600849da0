// Puts files in place and takes them away, and tells systemd.
import { mkdirSync, readlinkSync, rmSync, symlinkSync } from 'node:fs'
import { basename, dirname, join } from 'node:path'
import { digest } from '../../digest.js'
import type { Installation } from '../../installed/formats.js'
import { editedByHand, isUnitFile } from '../../installed/installation.js'
import type { FileChange } from '../../quadlet/planned.js'
import { ownerOf } from '../../quadlet/text/serialise.js'
import type { Layout } from '../../stack/paths/layout.js'
import type { UnitFacts } from '../../stack/plans/units.js'
import { listDirectory, makeDirectory, readIfExists, removeIfEmpty, writeAtomically } from '../../system/files.js'
import { removeInUserNamespace } from '../../system/podman/cli.js'

function linksTo(link: string, path: string): boolean {
  try {
    return readlinkSync(link) === path
  } catch {
    return false
  }
}

/** Makes the link that `systemctl enable` would. Quadlet makes its own. */
export function enable({ unitDir }: Layout, { name, wantedBy, container }: UnitFacts): void {
  const [link, path] = [join(unitDir, `${wantedBy}.wants`, name), join(unitDir, name)]
  if (container || !wantedBy || linksTo(link, path)) return
  mkdirSync(dirname(link), { recursive: true })
  rmSync(link, { force: true })
  symlinkSync(path, link)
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
  const wants = listDirectory(layout.unitDir).filter((entry) => entry.endsWith('.wants'))
  for (const { path, after } of changes) {
    if (after) {
      writeAtomically(path, after.content, { mode: after.mode, durable: true })
      continue
    }
    const links = wants.map((dir) => join(layout.unitDir, dir, basename(path))).filter((link) => linksTo(link, path))
    for (const gone of [...links, path]) {
      rmSync(gone, { force: true })
      if (gone !== path || !isUnitFile(layout, { path })) removeIfEmpty(dirname(gone))
    }
  }
}

/** Returns a warning for each. */
export function saveHandEdits(layout: Layout, state: Installation, changes: FileChange[]): string[] {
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
