// What goes into a backup, and what has to stand still for it.
import { dirname, relative } from 'node:path'
import type { Service, Stack } from '../stack/model.js'
import { allStoresOf } from '../stack/storage.js'

/** A store, with the services that use it. */
export interface UsedStore {
  kind: 'volume' | 'bind'
  /** A volume's name, or a path. */
  source: string
  writers: Service[]
  /** They change nothing in it, but their own files start from it. */
  overlayers: Service[]
}

/** Where a file of the machine goes, from the folder that it is restored to. */
export function placeOf({ file }: Pick<Stack, 'file'>, path: string): { name: string; from?: string } {
  const name = relative(dirname(file), path)
  return name === '' || /^\.\.(\/|$)/.test(name) ? { name: `outside${path}`, from: path } : { name }
}

export function usedStores({ services }: Stack): UsedStore[] {
  const stores = new Map<string, UsedStore>()
  for (const service of services) {
    for (const { source, bind, writable, overlaid } of allStoresOf(service)) {
      const store = stores.get(source) ?? { kind: bind ? 'bind' : 'volume', source, writers: [], overlayers: [] }
      if (writable) store.writers.push(service)
      if (overlaid) store.overlayers.push(service)
      stores.set(source, store)
    }
  }
  return [...stores.values()]
}

/** Whether dumps stand for a store. No dump can fill one that nothing writes to. */
export const isDumped = ({ writers, overlayers }: UsedStore, hasDump: (service: Service) => boolean): boolean =>
  writers.length > 0 && [...writers, ...overlayers].every(hasDump)

/** Stores that share a writer are copied in one stop, so that they agree with each other. */
export function inGroups(stores: UsedStore[]): UsedStore[][] {
  let groups: UsedStore[][] = []
  for (const store of stores) {
    const touches = (group: UsedStore[]) =>
      group.some(({ writers }) => writers.some((writer) => store.writers.includes(writer)))
    groups = [...groups.filter((group) => !touches(group)), [...groups.filter(touches).flat(), store]]
  }
  return groups
}
