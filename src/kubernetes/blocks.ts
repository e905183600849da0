// An entry of `egress`, as address blocks. A property test holds these tables to what the gateway allows.
import ipaddr from 'ipaddr.js'
import type { EgressRule } from '../stack/egress.js'
import { isAll, within } from '../stack/ranges.js'

export interface Block {
  cidr: string
  except?: string[]
}

const LAN = ['10.0.0.0/8', '172.16.0.0/12', '192.168.0.0/16', 'fc00::/7', 'fec0::/10']
const PUBLIC = ['0.0.0.0/0', '2000::/3']
const SHARED = ['100.64.0.0/10', '192.0.0.0/24', '2001::/32']
const LINK_LOCAL = ['169.254.0.0/16', 'fd00:ec2::/32']
/** The last is 6to4, which can lead to any IPv4 address. */
const NEVER = ['0.0.0.0/8', '127.0.0.0/8', '224.0.0.0/3', '2002::/16']

/** With a prefix length and no host bits, as the API server wants it. */
export function cidrOf(range: string): string {
  const [family, most] = range.includes(':') ? [ipaddr.IPv6, 128] : [ipaddr.IPv4, 32]
  const [address, bits = most] = range.split('/')
  return `${family.networkAddressFromCIDR(`${address}/${bits}`).toString()}/${bits}`
}

const carve = (ranges: string[], holes: string[]): Block[] =>
  [...new Set(ranges)]
    .filter((cidr) => !holes.some((hole) => within(cidr, hole)))
    .map((cidr) => {
      const except = [...new Set(holes)].filter((hole) => within(hole, cidr))
      return except.length > 0 ? { cidr, except } : { cidr }
    })

/** None for a name, and for what lies wholly in this machine or in the cluster. */
export function blocksOf({ kind, target }: EgressRule, cluster: string[]): Block[] {
  const closed = [...NEVER, ...cluster]
  if (kind === 'internet') return carve(PUBLIC, [...LAN, ...SHARED, ...LINK_LOCAL, ...closed])
  if (kind === 'lan') return carve(LAN, [...LINK_LOCAL, ...closed])
  if (kind !== 'range') return []
  const cidr = cidrOf(target)
  if (isAll('link-local', cidr)) return carve([cidr], closed)
  const usable = [...PUBLIC, ...LAN.filter((range) => range.includes(':'))]
  const parts = usable.flatMap((range) => (within(cidr, range) ? cidr : within(range, cidr) ? range : []))
  return carve(parts, [...LINK_LOCAL, ...closed])
}
