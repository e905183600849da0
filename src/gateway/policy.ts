// May this service reach that name, address and port? Everything here is a pure function of its arguments.
import { type EgressRule, MACHINE_ADDRESS, MACHINE_NAMES } from '../stack/schema/egress.js'
import type { Caller, GatewayPlan } from '../stack/plans/gateway.js'
import { canonical, classOf, endsAt, isAll, within } from '../stack/ranges.js'
import { matchesName } from '../stack/plans/route.js'
import { frontOf, machineOf } from '../stack/plans/subnet.js'

export interface Destination {
  address: string
  /** With none, the question is whether any port is allowed. */
  port?: number
  /** The names for which DNS gave this service that address, the latest first. */
  names: string[]
}

const coversPort = (rule: EgressRule, port?: number) => port === undefined || (rule.port ?? port) === port

const coversName = ({ kind, target }: EgressRule, name: string) =>
  (kind === 'name' || kind === 'wildcard') && matchesName(target, name)

/** `own` holds the ranges that are this machine's. */
export function allows(rules: EgressRule[], to: Destination, own: string[]): boolean {
  const { port, names } = to
  const address = canonical(to.address)
  const kind = classOf(address)
  if (kind === 'unusable') return false
  const onLink = kind === 'loopback' || kind === 'link-local'
  const isOwn = () => own.some((range) => within(address, range) || within(endsAt(address), range))
  return rules.some((rule) => {
    if (!coversPort(rule, port)) return false
    switch (rule.kind) {
      case 'internet':
        return kind === 'public' && !isOwn()
      case 'lan':
        return kind === 'lan' && !isOwn()
      case 'machine':
        return !onLink && isOwn()
      // A wide range does not open the machine's loopback or a metadata service. They have to be named.
      case 'range':
        return within(address, rule.target) && (!onLink || isAll(kind, rule.target))
      case 'name':
        return names.includes(rule.target)
      // Under many domains, anyone can make a name lead anywhere.
      case 'wildcard':
        return !onLink && names.some((name) => coversName(rule, name))
    }
  })
}

export const allowsMachine = (rules: EgressRule[], port?: number): boolean =>
  rules.some((rule) => rule.kind === 'machine' && coversPort(rule, port))

/** Where a call to the machine's stand-in goes. Whatever listens on every address answers there, and sees no local client. */
export function machineAddress(own: string[]): string | undefined {
  const addresses = own.flatMap((range) => /^([\d.]+)\/32$/.exec(range)?.[1] ?? [])
  const among = (kind: string) => addresses.find((address) => classOf(address) === kind)
  return addresses.includes(MACHINE_ADDRESS) ? MACHINE_ADDRESS : (among('lan') ?? among('shared') ?? among('public'))
}

export type Verdict =
  | { to: 'link'; service: string; closed?: true }
  | { to: 'proxy'; secure: boolean; name: string }
  | { to: 'address' }
  /** The address stands in for one of the machine's own. */
  | { to: 'machine' }
  /** The address only stands in for this name, whose real addresses are then judged by `allows`. */
  | { to: 'name'; name: string }
  | { to: 'nowhere' }

export function judge(plan: GatewayPlan, caller: Caller, to: Required<Destination>, own: string[]): Verdict {
  const { address, port } = to
  const link = caller.links.find((each) => each.address === address)
  if (link) return { to: 'link', service: link.service, ...(link.closed && { closed: true }) }
  const standsFor = Object.keys(caller.standIns).filter((name) => caller.standIns[name] === address)
  const opensMachine = allowsMachine(caller.egress, port)
  if (address === MACHINE_ADDRESS && opensMachine && !within(address, plan.subnet)) return { to: 'machine' }
  if (standsFor.length === 0 && !within(address, plan.subnet))
    return { to: allows(caller.egress, to, own) ? 'address' : 'nowhere' }

  const front = address === frontOf(plan.subnet)
  // A port that the user gave to one scheme wins over the other's usual port.
  const secure = plan.proxy.https[0] === port || !plan.proxy.http.includes(port)
  // Once its name is no longer public to this service, a connection gets another verdict and so is cut.
  const isPublic = (name: string) => caller.publicNames.some((pattern) => matchesName(pattern, name))
  if (front && caller.publicNames.length > 0 && (!secure || plan.proxy.https.includes(port)))
    return { to: 'proxy', secure, name: to.names.find(isPublic) ?? 'proxy' }
  const names = [...(front || address === machineOf(plan.subnet) ? to.names : []), ...standsFor]
  const name = names.find((each) =>
    caller.egress.some(
      (rule) => coversPort(rule, port) && (coversName(rule, each) || (front && !/name|wildcard/.test(rule.kind))),
    ),
  )
  if (name) return { to: 'name', name }
  // Under Docker, a network's first address is the machine.
  return { to: front && opensMachine ? 'machine' : 'nowhere' }
}

/** Names that only a LAN's own server knows. */
const LOCAL_DOMAINS = ['local', 'lan', 'home', 'home.arpa', 'internal', 'intranet', 'localdomain', 'corp', 'private']

export type Source =
  | { from: 'stack'; address: string }
  /** The machine's resolver, which may send the name out. */
  | { from: 'resolver' }
  /** The machine's hosts file alone. */
  | { from: 'hosts' }

/** Where the answer for a name may come from. What comes from outside is then sifted by `allows`. */
export function sourceOf(plan: GatewayPlan, caller: Caller, name: string, searchDomains: string[]): Source {
  const isName = (each: string) => each.toLowerCase() === name
  const standIn = Object.hasOwn(caller.standIns, name) ? caller.standIns[name] : undefined
  const address =
    caller.links.find((link) => link.names.some(isName))?.address ??
    (caller.ownNames.some(isName) ? caller.address : undefined) ??
    (name === 'localhost' ? '127.0.0.1' : standIn) ??
    (MACHINE_NAMES.includes(name) && allowsMachine(caller.egress) ? MACHINE_ADDRESS : undefined) ??
    (caller.publicNames.some((pattern) => matchesName(pattern, name)) ? frontOf(plan.subnet) : undefined)
  if (address) return { from: 'stack', address }

  const under = (domains: string[]) => domains.some((domain) => name.endsWith(`.${domain}`))
  const local = !name.includes('.') || under(LOCAL_DOMAINS)
  // SRV and TXT records of a name lie below it, as in _imaps._tcp.example.com.
  const owner = name.replace(/^(_[\w-]+\.){1,2}/, '')
  const sent = caller.egress.some((rule) => {
    if (rule.kind === 'internet') return !local
    if (rule.kind === 'lan') return local || under([...searchDomains, ...(caller.searchDomains ?? [])])
    return coversName(rule, name) || coversName(rule, owner)
  })
  return { from: sent && !MACHINE_NAMES.includes(name) ? 'resolver' : 'hosts' }
}
