// Answers one service's DNS questions.
import type { Answer, Question } from 'dns-packet'
import type { Caller, GatewayPlan } from '../../stack/plans/gateway.js'
import { canonical, classOf, within } from '../../stack/ranges.js'
import { machineOf } from '../../stack/plans/subnet.js'
import { RCODE, type Reply } from './server.js'
import type { Grants } from './grants.js'
import type { Lookups } from './lookups.js'
import type { Surroundings } from '../surroundings.js'
import { allows, sourceOf } from '../policy.js'

export interface Asker {
  plan: GatewayPlan
  caller: Caller
  machine: Surroundings
  grants: Grants
  lookups: Lookups
  /** Records a lookup that no connection will follow. */
  note: (name: string, refused: boolean) => void
}

const TTL = 30
const NO_SUCH_NAME: Reply = { rcode: RCODE.noSuchName }
const NAME = /^(?=.{1,253}$)[\w-]{1,63}(\.[\w-]{1,63})*$/

function addressRecords({ name, type }: Question, addresses: string[]): Reply {
  const fitting = addresses.filter((address) => type === (address.includes(':') ? 'AAAA' : 'A'))
  return { rcode: RCODE.ok, answers: fitting.map((data) => ({ name, type, ttl: TTL, data }) as Answer) }
}

async function forward({ lookups }: Asker, { name, type }: Question): Promise<Reply> {
  const { flags = 0, answers } = await lookups.ask({ name, type, class: 'IN' })
  return { rcode: flags & 15, answers }
}

/** Servers look up each client's address and wait for the answer. That is no call, so it is not recorded. */
async function reverse(asker: Asker, question: Question, name: string): Promise<Reply> {
  const { plan, caller, machine } = asker
  const address = /^((?:(?:0|[1-9]\d{0,2})\.){4})in-addr\.arpa$/.exec(name)?.[1]?.split('.').slice(0, 4).reverse()
  if (question.type !== 'PTR' || !address || address.some((byte) => Number(byte) > 255)) return NO_SUCH_NAME
  const text = address.join('.')
  const data =
    text === caller.address
      ? caller.ownNames[0]
      : caller.links.find((link) => link.address === text)?.service.replace(/.*\//, '')
  if (data) return { rcode: RCODE.ok, answers: [{ name: question.name, type: 'PTR', ttl: TTL, data }] }
  const outside =
    !within(text, plan.subnet) && allows(caller.egress, { address: text, names: [] }, machine.routes().own)
  return outside ? forward(asker, question) : NO_SUCH_NAME
}

export async function answer(asker: Asker, question: Question): Promise<Reply> {
  const { plan, caller, machine, grants, lookups, note } = asker
  const name = question.name.toLowerCase()
  const { type } = question
  if (question.class !== 'IN' || /^(ANY|AXFR|IXFR)$/.test(type)) return { rcode: RCODE.notImplemented }
  if (!NAME.test(name)) return NO_SUCH_NAME
  if (/\.(in-addr|ip6)\.arpa$/.test(name)) return reverse(asker, question, name)

  const source = sourceOf(plan, caller, name, machine.searchDomains())
  const wantsAddress = type === 'A' || type === 'AAAA'
  if (source.from === 'stack') {
    if (wantsAddress) grants.add(source.address, name)
    // A public name may have mail and text records of its own.
    const outside = sourceOf(plan, { ...caller, publicNames: [] }, name, machine.searchDomains()).from === 'resolver'
    return outside && /^(MX|TXT|SRV)$/.test(type)
      ? forward(asker, question)
      : addressRecords(question, [source.address])
  }
  if (source.from === 'resolver' && !wantsAddress) {
    // Browsers' libraries ask for types of their own beside every address.
    if (/^(MX|TXT|SRV)$/.test(type)) note(name, false)
    return forward(asker, question)
  }

  const found = source.from === 'resolver' ? await lookups.addressesOf(name) : (machine.hosts().get(name) ?? [])
  if (found.length === 0 && source.from === 'resolver') return NO_SUCH_NAME
  const { own, ipv6 } = machine.routes()
  const allowed = found.map(canonical).filter((address) => allows(caller.egress, { address, names: [name] }, own))
  // A name in the hosts file is open only by its address, and the container's loopback is not the machine's.
  const reachable = allowed.filter((address) => source.from === 'resolver' || classOf(address) !== 'loopback')
  if (reachable.length === 0) {
    // Programs ask for both kinds of address, and that is one call.
    if (type !== 'AAAA') note(name, true)
    return NO_SUCH_NAME
  }
  const given = reachable
    .map((address) => (classOf(address) === 'loopback' ? machineOf(plan.subnet) : address))
    .filter((address) => ipv6 || !address.includes(':'))
  for (const address of given) grants.add(address, name)
  return addressRecords(question, [...new Set(given)])
}
