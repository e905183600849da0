// How the watcher and `renew` talk. Each file has one writer: the watcher says what is wanted, `renew` what failed.
import type { Layout } from '../stack/layout.js'
import { readIfExists, writeIfChanged } from '../system/files.js'
import { failuresFile, wantedFile } from './paths.js'

export interface Failure {
  count: number
  retryAt: string
  error: string
  /** A digest of `proxy.acme`. With other settings, the name is tried again at once. */
  settings: string
}

/** Both files are made again by their writers, so a damaged one counts as empty. */
function readList<T>(path: string): T[] {
  try {
    const list: unknown = JSON.parse(readIfExists(path) ?? '[]')
    return Array.isArray(list) ? (list as T[]) : []
  } catch (error) {
    if (error instanceof SyntaxError) return []
    throw error
  }
}

const writeList = (path: string, list: unknown[]) =>
  writeIfChanged(path, `${JSON.stringify(list, null, 2)}\n`, { mode: 0o600 })

export const readWanted = (layout: Layout): string[] => readList(wantedFile(layout))

export const writeWanted = (layout: Layout, names: string[]): boolean => writeList(wantedFile(layout), names.toSorted())

export const readFailures = (layout: Layout): Map<string, Failure> =>
  new Map(readList<Failure & { name: string }>(failuresFile(layout)).map(({ name, ...failure }) => [name, failure]))

export const writeFailures = (layout: Layout, failures: Map<string, Failure>): boolean =>
  writeList(
    failuresFile(layout),
    [...failures].map(([name, failure]) => ({ name, ...failure })),
  )
