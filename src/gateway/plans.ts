// A stack's plan, as the gateway follows it just now.
import { dirname, join } from 'node:path'
import { installedPlan } from '../installed/plans.js'
import { foreign, isSharedWith } from '../stack/graph.js'
import { type Layout, oneOffsDir } from '../stack/paths/layout.js'
import { type Caller, type GatewayPlan, joinedFile, publicPorts } from '../stack/plans/gateway.js'
import { listDirectory, readIfExists } from '../system/files.js'
import { linksOnNetworks } from './networks.js'

export function hasJoinedAs(caller: Caller): boolean {
  const [address, , catches] = (readIfExists(joinedFile(caller)) ?? '').trim().split(' ')
  return catches === caller.catches && (address === '-' || address === caller.address)
}

const both = <Item>(after: Item[], before: Item[] = []): Item[] => [
  ...new Map([...after, ...before].map((item) => [JSON.stringify(item), item])).values(),
]

/** The new plan, and all that the old one allowed. During an update, old versions still run and make their calls. */
export function widened(before: GatewayPlan, after: GatewayPlan): GatewayPlan {
  const callers = after.callers.map((caller): Caller => {
    const old = before.callers.find(({ name }) => name === caller.name)
    return {
      ...caller,
      doors: both(caller.doors, old?.doors),
      links: both(caller.links, old?.links),
      publicNames: both(caller.publicNames, old?.publicNames),
      egress: both(caller.egress, old?.egress),
      networks: both(caller.networks ?? [], old?.networks),
      standIns: { ...old?.standIns, ...caller.standIns },
    }
  })
  const leaving = before.callers.filter(({ name }) => !callers.some((caller) => caller.name === name))
  return { ...after, callers: [...callers, ...leaving], callees: { ...before.callees, ...after.callees } }
}

function portsOfFront(layout: Layout, front: string): Partial<GatewayPlan['proxy']> {
  const plan = installedPlan(layout, front)
  return plan ? publicPorts(plan.http, plan.https, plan.httpsPort) : {}
}

/** A plan with what other stacks decide, since they come and go in any order: the proxy's ports, and what they share. */
export function completed(plan: GatewayPlan, all: Map<string, GatewayPlan>, any: Layout): GatewayPlan {
  const callers = plan.callers.map((caller): Caller => {
    const publicNames = [...caller.publicNames]
    const links = caller.links.map((link) => {
      const { stack, service = '' } = foreign(link.service) ?? {}
      if (stack === undefined) return link
      const { callees = {}, proxy } = all.get(stack) ?? {}
      const { shared } = (Object.hasOwn(callees, service) && callees[service]) || {}
      const open = isSharedWith(shared?.with, plan.stack, caller.group)
      if (open && proxy?.unit === plan.proxy.unit) publicNames.push(...(shared?.publicNames ?? []))
      return { ...link, closed: !open }
    })
    return { ...caller, links: [...links, ...linksOnNetworks(plan, caller, [...all.values()])], publicNames }
  })
  return { ...plan, callers, proxy: { ...plan.proxy, ...(plan.front && portsOfFront(any, plan.front)) } }
}

/** A stack's callers, and one more for each container that `run` has started of them. */
export function callersNow({ callers }: GatewayPlan): Caller[] {
  const [first] = callers
  if (!first) return []
  const dir = oneOffsDir({ privateDir: dirname(dirname(first.pidFile)) })
  const oneOffs = listDirectory(dir).flatMap((entry) => {
    const caller = callers.find(({ name }) => entry.startsWith(`${name}+`))
    return caller ? { ...caller, unit: entry, pidFile: join(dir, entry, 'pid'), oneOff: true } : []
  })
  return [...callers, ...oneOffs]
}
