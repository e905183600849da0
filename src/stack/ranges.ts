// IP addresses, ranges of them, and the class that each belongs to.
import ipaddr from 'ipaddr.js'

type Range = [ipaddr.IPv4 | ipaddr.IPv6, number]

/** One spelling for each address: an IPv4-mapped one becomes IPv4, and IPv6 is as short as it can be. */
export const canonical = (address: string): string => ipaddr.process(address.replace(/%.*/, '')).toString()

const parsed = new Map<string, Range>()

function rangeOf(text: string): Range {
  let range = parsed.get(text)
  if (!range) {
    range = ipaddr.parseCIDR(text.includes('/') ? text : `${text}/${text.includes(':') ? 128 : 32}`)
    if (parsed.size > 4096) parsed.clear()
    parsed.set(text, range)
  }
  return range
}

/** Whether all of `inner` lies in `outer`. Either may be a single address. */
export function within(inner: string, outer: string): boolean {
  const [[address, bits], [network, prefix]] = [rangeOf(inner), rangeOf(outer)]
  return address.kind() === network.kind() && bits >= prefix && address.match(network, prefix)
}

export const overlaps = (a: string, b: string): boolean => within(a, b) || within(b, a)

export type AddressClass = 'public' | 'lan' | 'shared' | 'loopback' | 'link-local' | 'unusable'

/** The first that holds an address decides. ipaddr.js has its own table, in which the ranges for examples are not public. */
const CLASSES: [AddressClass, ...string[]][] = [
  ['loopback', '127.0.0.0/8', '::1/128'],
  // The last is a cloud's metadata service, like 169.254.169.254.
  ['link-local', '169.254.0.0/16', 'fe80::/10', 'fd00:ec2::/32'],
  ['lan', '10.0.0.0/8', '172.16.0.0/12', '192.168.0.0/16', 'fc00::/7', 'fec0::/10'],
  ['shared', '100.64.0.0/10', '192.0.0.0/24', '64:ff9b:1::/48', '2001::/32'],
  // Connecting to 0.0.0.0 reaches the machine itself. The rest is multicast, broadcast and reserved.
  ['unusable', '0.0.0.0/8', '224.0.0.0/3'],
  ['public', '0.0.0.0/0', '2000::/3'],
]

/** NAT64 and 6to4 carry an IPv4 address, at this byte, and lead to it. */
const CARRIERS = { '64:ff9b::/96': 12, '2002::/16': 2 }

export const CARRIER_RANGES = Object.keys(CARRIERS)

/** The table's ranges for these classes. Those of "public" still hold the other classes' ranges. */
export const rangesOf = (...kinds: AddressClass[]): string[] =>
  CLASSES.flatMap(([name, ...ranges]) => (kinds.includes(name) ? ranges : []))

/** The address at which a connection to this one ends up. */
export function endsAt(address: string): string {
  const plain = canonical(address)
  const [, at] = Object.entries(CARRIERS).find(([range]) => within(plain, range)) ?? []
  if (at === undefined) return plain
  const bytes = ipaddr.parse(plain).toByteArray()
  return bytes.slice(at, at + 4).join('.')
}

export function classOf(address: string): AddressClass {
  const end = endsAt(address)
  return CLASSES.find(([, ...ranges]) => ranges.some((range) => within(end, range)))?.[0] ?? 'unusable'
}

/** Whether a range holds nothing but addresses of one of the two classes that never leave a link. */
export const isAll = (kind: 'loopback' | 'link-local', range: string): boolean =>
  rangesOf(kind).some((outer) => within(range, outer))

const toNumber = (address: string) => address.split('.').reduce((sum, byte) => sum * 256 + Number(byte), 0)
const fromNumber = (number: number) => [24, 16, 8, 0].map((shift) => (number >>> shift) & 255).join('.')

// These three take IPv4 only.

export const sizeOf = (range: string): number => 2 ** (32 - rangeOf(range)[1])

export function addressIn(range: string, offset: number): string {
  const first = toNumber(rangeOf(range)[0].toString())
  return fromNumber(first - (first % sizeOf(range)) + offset)
}

/** The ranges that are left of `outer` without `hole`. */
export function without(outer: string, hole: string): string[] {
  if (!within(hole, outer)) return [outer]
  if (within(outer, hole)) return []
  const halves = [0, sizeOf(outer) / 2].map((offset) => `${addressIn(outer, offset)}/${rangeOf(outer)[1] + 1}`)
  return halves.flatMap((half) => (within(half, hole) ? [] : without(half, hole)))
}
