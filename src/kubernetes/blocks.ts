// An entry of `egress`, as address blocks. A property test holds them to what the gateway allows.
import ipaddr from 'ipaddr.js'
import type { EgressRule } from '../stack/schema/egress.js'
import { CARRIER_RANGES, isAll, rangesOf, within } from '../stack/ranges.js'

export interface Block {
  cidr: string
  except?: string[]
}

const LAN = rangesOf('lan')
const PUBLIC = rangesOf('public')
const SHARED = rangesOf('shared')
const LINK_LOCAL = rangesOf('link-local')
/** A policy cannot see which IPv4 address a carrier leads to, so it opens none. */
const NEVER = [...rangesOf('loopback', 'unusable'), ...CARRIER_RANGES]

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
