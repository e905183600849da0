// Compose's rules for laying one file, or one service, over another.
import { type Dict, dict, isDict, list, mapValues, pairs, str } from '../model.js'

const REPLACED = ['command', 'entrypoint', 'test']
/** Maps whose keys the user chose. A name with no value there replaces one with a value. */
const ASSIGNMENTS = ['environment', 'labels', 'annotations', 'sysctls', 'args']

export function targetOf(mount: unknown): string {
  const [first = '', second] = isDict(mount) ? [str(mount.target ?? mount.source)] : str(mount).split(':')
  return (second?.startsWith('/') ? second : first).replace(/(?<=.)\/+$/, '')
}

function portIdentity(port: unknown): string {
  const { host_ip: address, published, target, protocol = 'tcp' } = dict(port)
  const short = isDict(port) ? `${[address, published, target].map(str).join(':')}/${str(protocol)}` : str(port)
  return short.replace(/^(0\.0\.0\.0)?:+|\/tcp$/g, '')
}

/** What makes two entries of a list the same one, of which the later counts. */
const IDENTITY = new Map<string, (item: unknown) => string>([
  ['volumes', targetOf],
  ['devices', (device) => (isDict(device) && !device.source ? JSON.stringify(device) : targetOf(device))],
  ['tmpfs', targetOf],
  ['secrets', (secret) => targetOf(secret).replace('/run/secrets/', '')],
  ['configs', (config) => targetOf(config).replace(/^\//, '')],
  ['env_file', (file) => str(dict(file).path ?? file)],
  ['ports', portIdentity],
])

function distinct(items: unknown[], key: string): unknown[] {
  const identity = IDENTITY.get(key) ?? ((item) => JSON.stringify(item))
  return [...new Map(items.map((item) => [identity(item), item])).values()]
}

/** `extra_hosts` in its list form. */
export const hostList = (hosts: unknown): unknown[] =>
  isDict(hosts)
    ? Object.entries(hosts).flatMap(([name, addresses]) => list(addresses).map((each) => `${name}:${str(each)}`))
    : list(hosts)

export function merge(base: unknown, over: unknown, key = ''): unknown {
  if (base === undefined || (REPLACED.includes(key) && !isDict(base))) return over
  if (over == null) return base
  if (isDict(base) && isDict(over) && key !== 'extra_hosts') {
    if (ASSIGNMENTS.includes(key) && ![base, over].some((map) => Object.values(map).some(isDict))) {
      return { ...base, ...over }
    }
    const earlier = (name: string) => (Object.hasOwn(base, name) ? base[name] : undefined)
    return { ...base, ...mapValues(over, (value, name) => merge(earlier(name), value, name)) }
  }
  if (key === 'extra_hosts') return distinct([...hostList(base), ...hostList(over)], key)
  return Array.isArray(base) && Array.isArray(over) ? distinct([...list(base), ...list(over)], key) : over
}

/** Gives each key one form, so that two files can be merged whichever they use. */
export function normalise(given: Dict): Dict {
  const service = { ...given }
  const reshape = (keys: string[], change: (value: unknown, key: string) => unknown) => {
    for (const key of keys) if (service[key] != null) service[key] = change(service[key], key)
  }
  reshape(['environment', 'labels', 'annotations', 'sysctls'], pairs)
  reshape(['label_file', 'dns', 'dns_search', 'dns_opt', 'expose', ...IDENTITY.keys()], (value, key) =>
    distinct(list(value), key),
  )
  // The short form states its condition too, and so replaces that of an earlier file.
  reshape(['depends_on'], (value) =>
    mapValues(pairs(value), (how) => (isDict(how) ? how : { condition: 'service_started', required: true })),
  )
  reshape(['networks'], (value) => mapValues(pairs(value), dict))
  reshape(['build'], (value) =>
    isDict(value)
      ? { ...value, args: pairs(value.args), ...(value.labels != null && { labels: pairs(value.labels) }) }
      : { context: value },
  )
  return service
}
