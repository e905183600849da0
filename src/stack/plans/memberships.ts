// The named networks that a service is on, and the names and addresses by which the others there know it.
import type { Service } from '../model.js'
import type { Caller, Membership } from './gateway.js'

export const membershipsOf = ({ networks, group, containerName, hostname }: Service): Membership[] =>
  Object.entries(networks).map(([network, { aliases, address }]) => {
    const names = [...new Set([group, containerName ?? [], hostname ?? [], aliases].flat())]
    return { network, names: [...names, ...names.map((name) => `${name}.${network}`)], address }
  })

/** What a caller on these networks knows a service by. The `taken` names lead elsewhere. */
export function knownAs(memberships: Membership[], networks: string[], taken: Set<string>) {
  const common = memberships.filter(({ network }) => networks.includes(network))
  return {
    isKnown: common.length > 0,
    names: [...new Set(common.flatMap(({ names }) => names))].filter((name) => !taken.has(name.toLowerCase())),
    addresses: common.flatMap(({ address }) => address ?? []),
  }
}

export const inLowerCase = (names: string[]): Set<string> => new Set(names.map((name) => name.toLowerCase()))

/** A service has one address, but those that it has on other networks lead to it as well. */
export const withAddresses = (link: Caller['links'][number], more: string[]): Caller['links'] => [
  link,
  ...more.filter((address) => address !== link.address).map((address) => ({ ...link, names: [], address })),
]
