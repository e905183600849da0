// The addresses and routes of a network namespace, from its directory in /proc.
import { readIfExists } from '../files.js'

export interface Routes {
  /** The ranges that are the machine's own. */
  own: string[]
  /** Every IPv4 range that has a route, in any table. */
  routed: string[]
  /** Whether it has an IPv6 address that reaches beyond its link. */
  ipv6: boolean
}

export function readRoutes(net = '/proc/net'): Routes {
  const [own, routed] = [new Set<string>(), new Set<string>()]
  let address = ''
  const entries = /\|-- ([\d.]+)|^ +\/(\d+) \w+ (\w+)/gm
  for (const [, leaf, bits, type] of (readIfExists(`${net}/fib_trie`) ?? '').matchAll(entries)) {
    address = leaf ?? address
    if (bits) routed.add(`${address}/${bits}`)
    // Transparent proxies route everything to the machine itself, in a table of their own.
    if (type === 'LOCAL' && bits !== '0') own.add(`${address}/${bits}`)
  }
  const six = [...(readIfExists(`${net}/if_inet6`) ?? '').matchAll(/^(\w{32}) \w+ \w+ (\w+)/gm)]
  for (const [, hex = ''] of six) own.add(`${hex.replace(/.{4}(?!$)/g, '$&:')}/128`)
  return { own: [...own], routed: [...routed], ipv6: six.some(([, , scope]) => scope === '00') }
}
