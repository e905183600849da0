// What the machine and its other stacks mean for a stack's addresses and links.
import { gatewayPlans, installedPlan, otherStacks } from '../installed/plans.js'
import { stored } from '../installed/stored.js'
import { foreign, foreignLinks } from '../stack/graph.js'
import type { Stack } from '../stack/model.js'
import type { Layout } from '../stack/paths/layout.js'
import type { NetworkFacts } from '../stack/plans/network.js'
import { readRoutes } from '../system/kernel/routes.js'
import { hasProgram } from '../system/process/programs.js'

function neighbourFacts({ proxy, services }: Stack, layout: Layout): Partial<NetworkFacts> {
  const linked = services.flatMap(foreignLinks).map(({ service }) => foreign(service)?.stack)
  const plans = linked.length > 0 ? gatewayPlans(layout) : []
  const reaching = new Set([layout.name])
  for (const name of reaching) {
    for (const { stack, callers } of plans)
      if (callers.some(({ links }) => links.some(({ service }) => foreign(service)?.stack === name)))
        reaching.add(stack)
  }
  const front = proxy.stack ? installedPlan(layout, proxy.stack) : undefined
  const theirs = linked.flatMap((name) => installedPlan(layout, name)?.routes ?? [])
  return {
    calledBy: [...reaching],
    internalElsewhere: front?.tlsMode === 'internal' || theirs.some(({ tls }) => tls === 'internal'),
  }
}

export function networkFacts(stack: Stack, layout: Layout): NetworkFacts {
  const others = otherStacks(layout).flatMap((other) => stored.addresses.peek(other)?.subnet ?? [])
  return {
    // A damaged file costs one restart, with addresses that are most likely the same.
    kept: stored.addresses.read(layout),
    taken: [...readRoutes().routed, ...others],
    ip: hasProgram('ip'),
    nft: hasProgram('nft'),
    ...neighbourFacts(stack, layout),
  }
}
