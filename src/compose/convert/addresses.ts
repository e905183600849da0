// What Compose's networks give a service beside a way to its neighbours: names, a fixed address, and name servers.
import { isIPv4 } from 'node:net'
import { DNS_ADDRESS } from '../../stack/plans/gateway.js'
import { addressIn, sizeOf, within } from '../../stack/ranges.js'
import { subnet } from '../../stack/schema/network-fields.js'
import { ifPossible } from '../../system/if-possible.js'
import {
  compact,
  type Dict,
  dict,
  type Draft,
  isExternal,
  list,
  type Project,
  replicasOf,
  str,
  unique,
} from '../model.js'
import { declaredNetwork, holderOf, isOnLan, networksOf } from './networks.js'

const LONGEST_HOST_NAME = 64
const MOST_REPLICAS = 100

/** The name by which other projects know it, if the file gives one. */
function givenName(project: Project, key: string): string {
  const { name, external } = declaredNetwork(project, key)
  return str(name) || str(dict(external).name) || (isExternal(external) ? key : '')
}

const settingsOn = ({ from }: Draft, key: string): Dict => dict(dict(from.networks)[key])

const fixedOn = (project: Project, draft: Draft, key: string): string | undefined =>
  (!isOnLan(project, key) && str(settingsOn(draft, key).ipv4_address)) || undefined

/** The names of its containers under Compose. */
function generatedNames({ name }: Project, { key, from }: Draft): string[] {
  const count = from.container_name ? 0 : Math.min(Number(replicasOf(from)) || 1, MOST_REPLICAS)
  return Array.from({ length: count }, (_, i) => `${name}-${key}-${i + 1}`)
}

/** An import needs only the networks that say more than its links do. */
function convertMemberships(project: Project, draft: Draft): void {
  const { from, to } = draft
  if (draft.joins || to.network === 'host') return
  const isNeeded = (key: string) => project.direct || givenName(project, key) || fixedOn(project, draft, key)
  const entries = networksOf(draft)
    .filter(isNeeded)
    .map((key): [string, Dict] => {
      const aliases = [draft.key, str(from.hostname), ...list(settingsOn(draft, key).aliases).map(str)]
      const others = [...aliases, ...generatedNames(project, draft)].filter((name) => name && name !== draft.name)
      const name = givenName(project, key) || `${project.name}_${key}`
      return [name, compact({ aliases: unique(others), address: fixedOn(project, draft, key) })]
    })
  to.networks = Object.fromEntries(entries)
}

/** A container on a shared network answers to its name anyway. */
function convertExternalLinks({ from, blocker }: Draft): void {
  for (const link of list(from.external_links)) {
    const [name, alias = name] = str(link).split(':')
    const message = 'An alias in "external_links" was left out. Add it to the "aliases" of the service that it names.'
    if (alias !== name) blocker('external_links', message, alias)
  }
}

function convertResolver({ from, to, note, key }: Draft): void {
  // That is Docker's own server, and ours is in the same place.
  to.dns = list(from.dns).filter((server) => str(server) && server !== DNS_ADDRESS)
  to.dns_search = list(from.dns_search).filter((domain) => !/^\.?$/.test(str(domain)))
  to.dns_opt = list(from.dns_opt)
  if (!str(from.domainname)) return
  const whole = `${str(from.hostname) || key}.${str(from.domainname)}`
  if (whole.length > LONGEST_HOST_NAME) return note('', `"domainname" was left out, since ${whole} is too long.`)
  to.hostname = whole
  note('hostname', 'podman has no "domainname", so that is now a part of the host name.', whole)
}

/** A stack has one subnet. A network with fixed addresses comes first, and a wide one is cut down to a /16. */
function subnetOf(project: Project, drafts: Draft[]): string | undefined {
  const keys = unique(drafts.flatMap(networksOf)).filter((key) => !isOnLan(project, key))
  const fixed = keys.flatMap((key) => drafts.flatMap((draft) => fixedOn(project, draft, key) ?? [])).filter(isIPv4)
  const ranges = keys
    .flatMap((key) => list(dict(declaredNetwork(project, key).ipam).config))
    .map((config) => str(dict(config).subnet))
    .filter((range) => isIPv4(range.replace(/\/\d+$/, '')) && ifPossible(() => sizeOf(range)))
    .flatMap((range) => {
      const held = fixed.find((address) => within(address, range))
      const fitting = subnet.safeParse(sizeOf(range) > 2 ** 16 ? `${held ?? addressIn(range, 0)}/16` : range).data
      return fitting ? { fitting, held } : []
    })
  const chosen = (ranges.find(({ held }) => held) ?? ranges[0])?.fitting
  const message = `A stack has one subnet, so services with no fixed address get theirs from ${chosen}.`
  if (ranges.length > 1) project.notes.push({ path: ['networks'], message })
  return chosen
}

/** Returns the stack's subnet, if the project sets one. */
export function convertAddresses(project: Project, drafts: Draft[]): string | undefined {
  for (const draft of drafts) {
    convertMemberships(project, draft)
    convertExternalLinks(draft)
    if (holderOf(draft) === draft) convertResolver(draft)
    for (const key of draft.joins ? [] : networksOf(draft).filter((each) => givenName(project, each))) {
      const message =
        "A named network is shared with this account's other stacks, but not with what Docker or podman runs by itself."
      draft.note('', message, givenName(project, key))
    }
  }
  return subnetOf(project, drafts)
}
