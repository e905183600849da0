// What an earlier `up` left on this machine.
import { lstatSync } from 'node:fs'
import { basename, join } from 'node:path'
import { InputError, UserError } from '../errors.js'
import { didYouMean } from '../input/suggest.js'
import type { Layout } from '../layout.js'
import type { PlannedFile } from '../quadlet/deployment.js'
import { ownerOf } from '../quadlet/serialise.js'
import { unitName } from '../quadlet/unit.js'
import { listDirectory, listFiles, readIfExists, writeIfChanged } from './files.js'

/** installed.json. Losing it costs one restart: ownership is in each unit's first line, not here. */
export interface State {
  format: 1
  stackFile?: string
  /** The fingerprint with which each unit was last started. It is saved afterwards, so a killed `up` starts it again. */
  units: Record<string, string>
  /** The digest of each unit file as it was written, to tell a hand edit. */
  files: Record<string, string>
  /** The id behind each image's name, for a rollback. */
  images: Record<string, string>
}

export const stateFile = (layout: Layout): string => join(layout.stateDir, 'installed.json')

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

export const notUp = ({ name }: Layout): UserError =>
  new UserError(`The stack "${name}" is not up. Run "socket-gen up".`)

export const noSuchService = (name: string, known: string[]): InputError =>
  new InputError(
    `"${name}" is not a service of the installed stack.${didYouMean(name, known) || ` It has ${known.join(', ')}.`}`,
  )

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
