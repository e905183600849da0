// Compose's rules for laying one file, or one service, over another.
import { type Dict, dict, isDict, list, mapValues, pairs, str } from './values.js'

const REPLACED = ['command', 'entrypoint', 'test']
const BY_TARGET = ['volumes', 'devices', 'secrets', 'configs']

export function targetOf(mount: unknown): string {
  const [first = '', second] = isDict(mount) ? [str(mount.target ?? mount.source)] : str(mount).split(':')
  return (second?.startsWith('/') ? second : first).replace(/(?<=.)\/+$/, '')
}

export function merge(base: unknown, over: unknown, key = ''): unknown {
  if (isDict(base) && isDict(over)) {
    return { ...base, ...mapValues(over, (value, name) => merge(base[name], value, name)) }
  }
  if (over === null && typeof base === 'object') return base
  if (!Array.isArray(base) || !Array.isArray(over) || REPLACED.includes(key)) return over
  const identity = BY_TARGET.includes(key) ? targetOf : (item: unknown) => JSON.stringify(item)
  return [...new Map([...list(base), ...list(over)].map((item) => [identity(item), item])).values()]
}

/** Gives each key one form, so that two files can be merged whichever they use. */
export function normalise(given: Dict): Dict {
  const service = { ...given }
  const reshape = (keys: string[], change: (value: unknown) => unknown) => {
    for (const key of keys) if (service[key] != null) service[key] = change(service[key])
  }
  reshape(['environment', 'labels', 'sysctls'], pairs)
  reshape(['env_file', 'tmpfs', 'dns', 'volumes', 'ports', 'expose'], list)
  reshape(['depends_on', 'networks'], (value) => mapValues(pairs(value), dict))
  reshape(['build'], (value) => (isDict(value) ? { ...value, args: pairs(value.args) } : { context: value }))
  return service
}
