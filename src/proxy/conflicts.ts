// Settles which discovered host gets which name. The answer depends on the disk alone, not on the order of events.
import { lstatSync } from 'node:fs'
import { dirname } from 'node:path'
import { type Claim, leftOut, needsTrust, shown } from './claim.js'
import type { Plan } from './plan.js'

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

export function settle(
  plan: Plan,
  claims: Claim[],
  hostPaths: Set<string>,
  warn: (claim: Claim, text: string) => void,
) {
  const eligible = claims.filter((claim) => {
    const outer = claim.trusted ? undefined : enclosingHost(claim, hostPaths)
    if (outer) warn(claim, leftOut(claim.host, `It is inside the host ${shown(outer)}. ${needsTrust(claim.host)}`))
    return !outer
  })
  const rivals = new Map<string, Claim[]>()
  for (const claim of eligible) {
    for (const name of claim.names) {
      const list = rivals.get(name)
      if (list) list.push(claim)
      else rivals.set(name, [claim])
    }
  }
  for (const list of rivals.values()) if (list.length > 1) list.sort(bySeniority)
  const services = new Map(plan.routes.map((route) => [route.host, route.service]))

  return eligible.flatMap((claim): Claim[] => {
    const names = claim.names.filter((name) => {
      const [first = claim] = rivals.get(name) ?? []
      const service = services.get(name)
      if (!service && first === claim) return true
      const holder = service ? `the service "${service}"` : shown(first.host.path)
      warn(claim, `${shown(claim.host.path)} does not get ${name}, which belongs to ${holder}.`)
      return false
    })
    if (names.length === claim.names.length) return [claim]
    // The TCP bridge is named after the first name, so that name cannot be done without.
    return names[0] === claim.names[0] ? [{ ...claim, names }] : []
  })
}
