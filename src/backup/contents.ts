// What goes into a backup, and what has to stand still for it.
import { dirname, relative } from 'node:path'
import type { Service, Stack } from '../stack/model.js'

export interface Store {
  kind: 'volume' | 'bind'
  /** A volume's name, or a path. */
  source: string
  writers: Service[]
}

/** Where a file of the machine goes, from the folder that it is restored to. */
export function placeOf({ file }: Pick<Stack, 'file'>, path: string): { name: string; from?: string } {
  const name = relative(dirname(file), path)
  return name === '' || /^\.\.(\/|$)/.test(name) ? { name: `outside${path}`, from: path } : { name }
}

export function storesOf({ services }: Stack): Store[] {
  const stores = new Map<string, Store>()
  for (const service of services) {
    for (const { type, source, options } of service.volumes) {
      if (!source || type === 'tmpfs') continue
      const store = stores.get(source) ?? { kind: type, source, writers: [] }
      if (!options.includes('ro')) store.writers.push(service)
      stores.set(source, store)
    }
  }
  return [...stores.values()]
}

/** Stores that share a writer are copied in one stop, so that they agree with each other. */
export function inGroups(stores: Store[]): Store[][] {
  let groups: Store[][] = []
  for (const store of stores) {
    const touches = (group: Store[]) =>
      group.some(({ writers }) => writers.some((writer) => store.writers.includes(writer)))
    groups = [...groups.filter((group) => !touches(group)), [...groups.filter(touches).flat(), store]]
  }
  return groups
}
