// The links between services of different stacks that are on a network of the same name.
import { type Caller, type GatewayPlan, getsDns } from '../stack/plans/gateway.js'
import { inLowerCase, knownAs, withAddresses } from '../stack/plans/memberships.js'
import { freeAddress, frontOf, machineOf } from '../stack/plans/subnet.js'

/** The caller's own names and links win, and then the stack that comes first in the alphabet. */
export function linksOnNetworks(plan: GatewayPlan, caller: Caller, all: GatewayPlan[]): Caller['links'] {
  const { networks = [], catches, links, ownNames } = caller
  // Without the gateway's DNS, its names were settled when it started.
  if (networks.length === 0 || !getsDns(caller)) return []
  const names = inLowerCase([...ownNames, ...links.flatMap((link) => link.names)])
  const used = new Set([
    ...[frontOf(plan.subnet), machineOf(plan.subnet)],
    ...[...plan.callers, ...links].flatMap(({ address }) => address ?? []),
  ])
  const others = all.filter(({ stack }) => stack !== plan.stack).sort((a, b) => (a.stack < b.stack ? -1 : 1))
  return others.flatMap(({ stack, callees }) =>
    Object.entries(callees).flatMap(([name, callee]) => {
      const known = knownAs(callee.networks ?? [], networks, names)
      if (!known.isKnown) return []
      const service = `${stack}/${name}`
      // Its real address is the one that it tells its peers. That is taken only if the two subnets overlap.
      const real = [...known.addresses, callee.replicas[0]?.address ?? []].flat()
      // With a real network, only calls to its own subnet come to the gateway.
      const free = catches === 'all' ? real.filter((each) => !used.has(each)) : []
      const address = free[0] ?? freeAddress(plan.subnet, service, used)
      if (address === undefined) return []
      for (const each of known.names) names.add(each.toLowerCase())
      for (const each of [address, ...free]) used.add(each)
      return withAddresses({ service, names: known.names, address }, [...new Set(free)])
    }),
  )
}
