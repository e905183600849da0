// Settles which discovered host gets which name. The answer depends on the disk alone, not on the order of events.
import { lstatSync } from 'node:fs'
import { dirname } from 'node:path'
import type { Plan } from '../../stack/plans/proxy.js'
import { coversPath, matchesName } from '../../stack/plans/route.js'
import { type Claim, leftOut, needsTrust, shown, type Warn } from './claim.js'

const depthOf = ({ host }: Claim) => host.relative.split('/').length

function birthOf({ host }: Claim): bigint {
  return lstatSync(host.path, { bigint: true, throwIfNoEntry: false })?.birthtimeNs ?? 0n
}

/** Nearest to the watched directory first, since any host can make deeper ones; then the oldest. */
const bySeniority = (a: Claim, b: Claim) =>
  depthOf(a) - depthOf(b) || Number(birthOf(a) - birthOf(b)) || (a.host.path < b.host.path ? -1 : 1)

function enclosingHost({ host }: Claim, hostPaths: Set<string>): string | undefined {
  let path = host.path
  for (let depth = host.relative.split('/').length; depth > 1; depth--) {
    path = dirname(path)
    if (hostPaths.has(path)) return path
  }
  return undefined
}

export function settle(plan: Plan, claims: Claim[], hostPaths: Set<string>, warn: Warn) {
  const eligible = claims.filter((claim) => {
    const outer = claim.trusted ? undefined : enclosingHost(claim, hostPaths)
    if (outer) warn(claim, leftOut(claim.host, `It is inside the host ${shown(outer)}. ${needsTrust(claim.host)}`))
    return !outer
  })
  const rivals = new Map<string, Claim[]>()
  for (const claim of eligible) {
    for (const name of claim.route.names) {
      const list = rivals.get(name)
      if (list) list.push(claim)
      else rivals.set(name, [claim])
    }
  }
  for (const list of rivals.values()) if (list.length > 1) list.sort(bySeniority)

  function holderOf(claim: Claim, name: string): string | undefined {
    const { trusted, route } = claim
    // Sharing a name means sharing its cookies, and taking one from under a wildcard means taking its traffic.
    const planned = plan.routes.find(({ names, path }) =>
      trusted ? names.includes(name) && coversPath(path, route.path) : names.some((each) => matchesName(each, name)),
    )
    if (planned) return `the service "${planned.service}"`
    const senior = rivals.get(name)?.find((other) => other === claim || !trusted || other.route.path === route.path)
    return senior && senior !== claim ? shown(senior.host.path) : undefined
  }

  return eligible.flatMap((claim): Claim[] => {
    const { route } = claim
    const names = route.names.filter((name) => {
      const holder = holderOf(claim, name)
      const what = route.path === '/' ? name : name + route.path
      if (holder) warn(claim, `${shown(claim.host.path)} does not get ${what}, which belongs to ${holder}.`)
      return !holder
    })
    if (names.length === route.names.length) return [claim]
    // Its upstream and its TCP bridge are named after the first name, so that name cannot be done without.
    return names[0] === route.names[0] ? [{ ...claim, route: { ...route, names } }] : []
  })
}
