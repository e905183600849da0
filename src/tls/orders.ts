// How the watcher and `renew` talk. Each file has one writer: the watcher says what is wanted, `renew` what failed.
import { existsSync, writeFileSync } from 'node:fs'
import type { Layout } from '../stack/paths/layout.js'
import { watcherMarks } from '../stack/paths/files.js'
import { readIfExists, writeIfChanged } from '../system/files.js'
import { adviceFile, failuresFile, wantedFile } from './paths.js'

export interface Failure {
  count: number
  retryAt: string
  error: string
  /** A digest of `proxy.acme`. With other settings, the name is tried again at once. */
  settings: string
}

/** What the CA has said of when to renew a certificate. Times are in milliseconds. */
export interface Advice {
  /** A digest of the certificate that it is about. */
  certificate: string
  askAt: number
  start?: number
  end?: number
  renewAt?: number
}

/** The files are made again by their writers, so a damaged one counts as empty. */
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

/** Has a sleeping watcher look at what `renew` has written. With no runtime directory, none has run since the boot. */
export function wakeWatcher(layout: Layout): void {
  if (existsSync(layout.runtimeDir)) writeFileSync(watcherMarks(layout).wake, '')
}

export const readWanted = (layout: Layout): string[] => readList(wantedFile(layout))

export const writeWanted = (layout: Layout, names: string[]): boolean => writeList(wantedFile(layout), names.toSorted())

const readByName = <T>(path: string) =>
  new Map(readList<T & { name: string }>(path).map(({ name, ...rest }) => [name, rest as T]))

const writeByName = (path: string, entries: Map<string, object>) =>
  writeList(
    path,
    [...entries].map(([name, entry]) => ({ name, ...entry })),
  )

export const readFailures = (layout: Layout): Map<string, Failure> => readByName(failuresFile(layout))

export const writeFailures = (layout: Layout, failures: Map<string, Failure>): boolean =>
  writeByName(failuresFile(layout), failures)

export const readAdvice = (layout: Layout): Map<string, Advice> => readByName(adviceFile(layout))

export const writeAdvice = (layout: Layout, advice: Map<string, Advice>): boolean =>
  writeByName(adviceFile(layout), advice)
