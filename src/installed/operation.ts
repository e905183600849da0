// The stack as it was before an update. It stays on disk until the update ends, so that the run after a killed one
// knows that there is work left, and what to roll back to.
import { rmSync } from 'node:fs'
import { join } from 'node:path'
import type { PlannedFile } from '../quadlet/planned.js'
import type { Layout } from '../stack/paths/layout.js'
import { updatingFile } from '../stack/paths/files.js'
import type { State } from '../stack/state.js'
import { readIfExists, writeAtomically } from '../system/files.js'

export interface Snapshot {
  state: State
  files: PlannedFile[]
  nginx?: string
  /** The earlier content of each secret that the update replaces, in base64. */
  secrets?: Record<string, string>
}

const snapshotFile = (layout: Layout) => join(layout.stateDir, 'unfinished.json')

export function readSnapshot(layout: Layout): Snapshot | undefined {
  try {
    const saved = JSON.parse(readIfExists(snapshotFile(layout)) ?? 'null') as Partial<Snapshot> | null
    return saved?.state?.format === 1 && saved.files ? (saved as Snapshot) : undefined
  } catch (error) {
    if (error instanceof SyntaxError) return undefined
    throw error
  }
}

export function saveSnapshot(layout: Layout, snapshot: Snapshot, byUpdate: boolean): void {
  if (byUpdate) writeAtomically(updatingFile(layout), '', { durable: true })
  else rmSync(updatingFile(layout), { force: true })
  writeAtomically(snapshotFile(layout), JSON.stringify(snapshot), { mode: 0o600, durable: true })
}

export function dropSnapshot(layout: Layout): void {
  for (const file of [snapshotFile(layout), updatingFile(layout)]) rmSync(file, { force: true })
}
