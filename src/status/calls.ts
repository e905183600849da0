// What services have called and were refused, and the settings that would allow just that.
import { isIP } from 'node:net'
import { described } from '../installed/plans.js'
import { callFiles, readCalls, stored } from '../installed/stored.js'
import { noSuchService } from '../stack/errors.js'
import type { Layout } from '../stack/paths/layout.js'
import { type Call, MACHINE_CALL } from '../stack/plans/gateway.js'
import { within } from '../stack/ranges.js'
import { formatEgress, parseEgress } from '../stack/schema/egress.js'

export interface Suggestion {
  service: string
  egress: string[]
  /** Services of the stack that it looked up, and has no link to. */
  links: string[]
  /** The entries of `egress` that were refused, and so deserve a second look. */
  refused: string[]
}

export interface Calls {
  stack: string
  calls: Call[]
  suggestions: Suggestion[]
  /** Services with neither `links` nor `egress`, whose attempts never reach the gateway. */
  unrecorded: string[]
}

export const placeOf = ({ to, port }: Pick<Call, 'to' | 'port'>): string => formatEgress({ target: to, port })

/** A service chooses the names that it looks up, and one called "internet" must not become that rule. */
function meansItself(call: Call): boolean {
  if (call.to === MACHINE_CALL) return true
  try {
    return parseEgress(placeOf(call)).kind === (isIP(call.to) ? 'range' : 'name')
  } catch {
    return false
  }
}

export function suggestionFor(service: string, all: Call[], neighbours: string[], subnet?: string): Suggestion {
  const calls = all.filter((call) => call.service === service && call.via === 'egress')
  const isNeighbour = (name: string) => calls.some(({ to }) => to === name.toLowerCase())
  const links = neighbours.filter(isNeighbour)
  const outside = calls
    .filter((call) => meansItself(call) && !links.some((name) => name.toLowerCase() === call.to))
    // Only a link leads to a service's address.
    .filter(({ to }) => !(subnet && isIP(to) && within(to, subnet)))
    // Any port of a name allows its lookups too.
    .filter(({ to, port }) => port !== undefined || !calls.some((other) => other.to === to && other.port !== undefined))
  const entryOf = (call: Call) => placeOf(call).replace(MACHINE_CALL, 'machine')
  const places = (some: Call[]) => [...new Set(some.map(entryOf))].sort()
  return { service, egress: places(outside), links, refused: places(outside.filter((call) => call.refused)) }
}

/** Of one service, or else of all. */
export function callsOf(layout: Layout, wanted?: string): Calls {
  const { services } = described(layout).summary
  const groups = [...new Set(services.map(({ group }) => group))]
  const group = services.find(({ name }) => name === wanted)?.group
  if (wanted !== undefined && !group) throw noSuchService(wanted, groups)
  const shown = services.filter((each) => each.name === each.group && (!group || each.group === group))
  const calls = readCalls(callFiles(layout))
    .filter(({ service }) => shown.some(({ name }) => name === service))
    .sort((a, b) => a.service.localeCompare(b.service) || Number(b.refused) - Number(a.refused) || b.count - a.count)
  const subnet = stored.gateway.read(layout)?.subnet
  return {
    stack: layout.name,
    calls,
    suggestions: shown.flatMap(({ name, caller }) => (caller ? suggestionFor(name, calls, groups, subnet) : [])),
    unrecorded: shown.flatMap(({ name, caller }) => (caller ? [] : name)),
  }
}
