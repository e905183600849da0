// How the watcher and `renew` talk. Each file has one writer: the watcher says what is wanted, `renew` what failed.
import { existsSync, writeFileSync } from 'node:fs'
import type { Advice, Failure } from '../installed/formats.js'
import { stored } from '../installed/stored.js'
import { type Layout, watcherMarks } from '../stack/paths/layout.js'

/** Has a sleeping watcher look at what `renew` has written. With no runtime directory, none has run since the boot. */
export function wakeWatcher(layout: Layout): void {
  if (existsSync(layout.runtimeDir)) writeFileSync(watcherMarks(layout).wake, '')
}

export const readWanted = (layout: Layout): string[] => stored.wanted.read(layout) ?? []

export const writeWanted = (layout: Layout, names: string[]): boolean => stored.wanted.write(layout, names.toSorted())

const byName = <Entry>(list: (Entry & { name: string })[] = []) =>
  new Map(list.map(({ name, ...entry }) => [name, entry as Entry]))

const listed = <Entry>(entries: Map<string, Entry>) => [...entries].map(([name, entry]) => ({ name, ...entry }))

export const readFailures = (layout: Layout) => byName<Failure>(stored.failures.read(layout))

export const writeFailures = (layout: Layout, all: Map<string, Failure>) => stored.failures.write(layout, listed(all))

export const readAdvice = (layout: Layout) => byName<Advice>(stored.advice.read(layout))

export const writeAdvice = (layout: Layout, all: Map<string, Advice>) => stored.advice.write(layout, listed(all))
