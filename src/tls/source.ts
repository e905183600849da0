import type { Certificate } from '../stack/plans/certificate.js'

export type Warn = (text: string) => void

export type Found = Map<string, Certificate>

/** One for each TlsMode. */
export interface Source {
  /** Called on every pass, with all the names of its mode. */
  resolve(names: string[], warn: Warn): Found | Promise<Found>
  /** Called at most once, before the first pass. */
  watch(onChange: () => void): void
  /** Whether the watcher may sleep: what changes from now on either wakes it, or can wait for a day. */
  readonly settled: boolean
}
