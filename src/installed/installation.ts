// What an earlier `up` left on this machine.
import { lstatSync } from 'node:fs'
import { basename, join } from 'node:path'
import { digest } from '../digest.js'
import { UserError } from '../errors.js'
import type { PlannedFile } from '../quadlet/planned.js'
import { ownerOf } from '../quadlet/text/serialise.js'
import type { Layout } from '../stack/paths/layout.js'
import { unitName } from '../stack/paths/names.js'
import { type State, stateFile } from '../stack/state.js'
import { listDirectory, listFiles, readIfExists, writeIfChanged } from '../system/files.js'

export function readState(layout: Layout): State {
  let state: Partial<State> = {}
  try {
    state = { ...(JSON.parse(readIfExists(stateFile(layout)) ?? '{}') as State) }
  } catch (error) {
    if (!(error instanceof SyntaxError)) throw error
  }
  if ((state.format ?? 1) !== 1)
    throw new UserError(`${stateFile(layout)} is from a newer socket-gen. Upgrade this one.`)
  return { format: 1, units: {}, files: {}, images: {}, ...state }
}

export function writeState(layout: Layout, state: State): void {
  writeIfChanged(stateFile(layout), `${JSON.stringify(state, null, 2)}\n`, { mode: 0o600, durable: true })
}

function read(path: string): PlannedFile[] {
  // It may be another stack's, which is removing it.
  const stats = lstatSync(path, { throwIfNoEntry: false })
  return stats?.isFile() ? [{ path, content: readIfExists(path) ?? '', mode: stats.mode & 0o777 }] : []
}

export function installedUnitFiles(layout: Layout): PlannedFile[] {
  return [layout.quadletDir, layout.unitDir]
    .flatMap((dir) =>
      listDirectory(dir).flatMap((name) =>
        name.startsWith(layout.name) || name.endsWith('.slice') ? read(join(dir, name)) : [],
      ),
    )
    .filter((file) => ownerOf(file.content) === layout.name)
}

export const installedFiles = (layout: Layout): PlannedFile[] => [
  ...listFiles(layout.filesDir).flatMap(read),
  ...installedUnitFiles(layout),
]

/** A template cannot be started, and a slice needs only a reload. */
export const isRunnable = (unit: string): boolean => !unit.includes('@.') && !unit.endsWith('.slice')

export const runnableUnits = (files: PlannedFile[]): string[] =>
  files.map(({ path }) => unitName(basename(path))).filter(isRunnable)

export const editedByHand = (state: State, { path, content }: PlannedFile): boolean =>
  state.files[path] !== undefined && state.files[path] !== digest(content)
