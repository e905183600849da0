// Each service's private address. Once given, an address is kept for as long as the service and its subnet are.
import { join } from 'node:path'
import { digest } from '../../digest.js'
import { UserError } from '../../errors.js'
import { fixedAddressesOf, foreignLinks } from '../graph.js'
import type { Layout } from '../paths/layout.js'
import type { Stack } from '../model.js'
import { addressIn, overlaps, sizeOf, within } from '../ranges.js'

/** addresses.json. */
export interface Addresses {
  format: 1
  subnet: string
  services: Record<string, string>
}

export const addressesFile = ({ filesDir }: Pick<Layout, 'filesDir'>): string => join(filesDir, 'addresses.json')

/** Requests from the proxy come from this address, and public names lead to it. */
export const frontOf = (subnet: string): string => addressIn(subnet, 1)

/** Stands in for the machine's loopback, since the container has one of its own. */
export const machineOf = (subnet: string): string => addressIn(subnet, sizeOf(subnet) - 2)

/** Those two, and the first and last address, are no service's. */
export const roomIn = (subnet: string): number => sizeOf(subnet) - 4

/** Docker takes networks from the bottom of 172.16.0.0/12, perhaps later. The last is for a VPN that routes all of it. */
const POOLS = ['172.24.0.0/13', '172.16.0.0/13', '10.208.0.0/12']

/** Every number below `count` once, from a start that depends on the name alone. */
function* startingAt(name: string, count: number): Generator<number> {
  const start = parseInt(digest(name).slice(0, 8), 16)
  for (let i = 0; i < count; i++) yield (start + i) % count
}

/** A default route, or a VPN's halves of one, leaves no address free and so says nothing. */
export const clashOf = (subnet: string, taken: string[]): string | undefined =>
  taken.find((range) => sizeOf(range) <= 2 ** 24 && overlaps(range, subnet))

function freeSubnet(name: string, count: number, taken: string[]): string {
  const bits = Math.min(24, 32 - Math.ceil(Math.log2(count + 4)))
  const size = 2 ** (32 - bits)
  for (const pool of POOLS) {
    for (const index of startingAt(name, sizeOf(pool) / size)) {
      const subnet = `${addressIn(pool, index * size)}/${bits}`
      if (!clashOf(subnet, taken)) return subnet
    }
  }
  throw new UserError(`This machine has routes to all of ${POOLS.join(', ')}. Set "subnet" to a range that is free.`)
}

/** The same name gets the same address, unless that is used. */
export function freeAddress(subnet: string, name: string, used: Set<string>): string | undefined {
  for (const index of startingAt(name, roomIn(subnet))) {
    const address = addressIn(subnet, index + 2)
    if (!used.has(address)) return address
  }
  return undefined
}

/** `taken` holds the machine's routes and other stacks' subnets. */
export function assignAddresses(stack: Stack, kept: Addresses | undefined, taken: string[]): Addresses {
  // A service of another stack has an address here too, since that stack may not be up yet.
  const named = stack.services.flatMap((service) => [
    service.name,
    ...foreignLinks(service).map((link) => link.service),
  ])
  const names = [...new Set(named)].sort()
  const fits = kept && roomIn(kept.subnet) >= names.length
  const fixed = stack.services.flatMap(fixedAddressesOf)
  const subnet = stack.subnet ?? (fits ? kept.subnet : freeSubnet(stack.name, names.length, [...taken, ...fixed]))
  const earlier = kept?.subnet === subnet ? Object.entries(kept.services) : []
  const isFree = (address: string) =>
    within(address, subnet) && address !== machineOf(subnet) && !fixed.includes(address)
  const services = new Map(earlier.filter(([name, address]) => names.includes(name) && isFree(address)))
  for (const service of stack.services) {
    const own = fixedAddressesOf(service)
    const address = own.find((each) => within(each, subnet)) ?? own[0]
    if (address) services.set(service.name, address)
  }
  const used = new Set([...services.values(), ...fixed])
  for (const name of names.filter((each) => !services.has(each))) {
    const address = freeAddress(subnet, name, used)
    if (address === undefined) throw new UserError(`The subnet ${subnet} has no address left for ${name}. Widen it.`)
    services.set(name, address)
    used.add(address)
  }
  return { format: 1, subnet, services: Object.fromEntries([...services].sort(([a], [b]) => (a < b ? -1 : 1))) }
}
