import { join } from 'node:path'
import type { Layout } from './paths/layout.js'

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
