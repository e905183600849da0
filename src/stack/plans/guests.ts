// A stack with `proxy.stack` is the guest of that one, its front. Both have plans of their own, which are joined here.
import { foreign, isSharedWith } from '../graph.js'
import { type Plan, trustedBeside } from './proxy.js'

export const namesOf = ({ routes }: Pick<Plan, 'routes'>): string[] => routes.flatMap(({ names }) => names)

/** A guest's plan, with what its front decides: the ports, and the `tls` of a route that sets none. */
export function seenThrough(front: Plan, guest: Plan): Plan {
  const { http, https, httpsPort, tlsMode } = front
  const routes = guest.routes.map((route) => ({ ...route, tls: route.tls ?? tlsMode }))
  return { ...guest, http, https, httpsPort, routes, tls: { ...guest.tls, certs: guest.tls.certs ?? front.tls.certs } }
}

/** The front's plan, with its guests' routes and callers. A name that is taken already stays with the earlier stack. */
export function withGuests(front: Plan, guests: Plan[]): Plan {
  const plans = [front, ...guests.map((guest) => seenThrough(front, guest))]
  const qualified = (plan: Plan, service: string) => (plan === front ? service : `${plan.layout.name}/${service}`)

  /** What `name` means in that plan, if that service of it may use it. */
  function find(from: Plan, asker: string, name: string): { plan: Plan; service: string } | undefined {
    const { stack, service = name } = foreign(name) ?? {}
    const plan = stack === undefined ? from : plans.find(({ layout }) => layout.name === stack)
    const list = plan?.shared && Object.hasOwn(plan.shared, service) ? plan.shared[service] : undefined
    return plan && (plan === from || isSharedWith(list, from.layout.name, asker)) ? { plan, service } : undefined
  }

  function served(plan: Plan, route: Plan['routes'][number]): Plan['routes'][number] {
    const named = { ...route, service: qualified(plan, route.service) }
    if (!route.forward_auth || route.gatekeeper) return named
    const found = find(plan, route.service, route.forward_auth.service)
    const gatekeeper =
      found && Object.hasOwn(found.plan.gatekeepers, found.service) && found.plan.gatekeepers[found.service]
    // With nobody to ask, it is down and not open.
    return gatekeeper
      ? { ...named, gatekeeper }
      : { names: route.names, path: route.path, tls: route.tls, service: named.service, errorPage: route.errorPage }
  }

  const taken = new Set<string>()
  const routes = plans.flatMap((plan) => {
    const free = plan.routes.filter(({ names }) => !names.some((name) => taken.has(name)))
    for (const name of namesOf(plan)) taken.add(name)
    return free.map((route) => served(plan, route))
  })
  const callers = plans.flatMap((plan) =>
    (plan.callers ?? []).map((caller) => {
      const found = caller.services.flatMap((name) => find(plan, caller.group, name) ?? [])
      return { ...caller, services: found.map((each) => qualified(each.plan, each.service)) }
    }),
  )
  return {
    ...front,
    routes,
    callers: callers.length > 0 ? callers : undefined,
    trustedProxies: guests.reduce(
      (ranges, { subnet, callers }) => (subnet ? trustedBeside(subnet, ranges, callers) : ranges),
      front.trustedProxies,
    ),
    guests: guests.map(({ layout, tls }) => ({ layout, tls })),
  }
}
