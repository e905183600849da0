// One entry of `egress`.
import { isIP } from 'node:net'
import { parseHostPattern } from '../../addresses.js'
import { canonical, classOf, isAll } from '../ranges.js'
import { ifPossible } from '../../system/if-possible.js'

export interface EgressRule {
  kind: 'internet' | 'lan' | 'machine' | 'name' | 'wildcard' | 'range'
  /** As it is written, without the port. A range may be one address. */
  target: string
  /** With none, every port. */
  port?: number
}

/** Both stand for the loopback of the machine. */
export const MACHINE_NAMES = ['host.containers.internal', 'host.docker.internal']

/** Where a container finds the machine under Docker. With `machine`, it leads there too. */
export const MACHINE_ADDRESS = '172.17.0.1'

const FORMS =
  'internet, lan, machine, a name, *.example.com, an address or a range such as 10.0.5.0/24, with or without :PORT'

function parseRange(text: string): string | undefined {
  const [, address = '', bits] = /^([\da-fA-F:.]+)(?:\/(0|[1-9]\d{0,2}))?$/.exec(text) ?? []
  if (!isIP(address)) return undefined
  const plain = canonical(address)
  const most = isIP(plain) === 4 ? 32 : 128
  // An IPv4-mapped range counts its bits in IPv6.
  const prefix = bits === undefined ? most : Number(bits) - (isIP(address) === isIP(plain) ? 0 : 96)
  if (prefix < 0 || prefix > most) return undefined
  return prefix === most ? plain : `${plain}/${prefix}`
}

function parseTarget(text: string): Omit<EgressRule, 'port'> | undefined {
  const range = parseRange(text)
  if (range) return { kind: 'range', target: range }
  const name = ifPossible(() => parseHostPattern(text))
  if (name === undefined) return undefined
  if (name === 'internet' || name === 'lan' || name === 'machine') return { kind: name, target: name }
  if (name === 'localhost') return { kind: 'range', target: '127.0.0.1' }
  // A mistyped address would otherwise pass for a name.
  return /(^|\.)\d+$/.test(name) ? undefined : { kind: name.startsWith('*') ? 'wildcard' : 'name', target: name }
}

export function parseEgress(value: string): EgressRule {
  // An IPv6 address needs brackets before a port, unless its prefix length stands between them.
  const text = value.replace(/^\[(.*:.*)\](\/\d+)/, '$1$2')
  const [, bracketed, plain, digits] = /^(?:\[(.*:.*)\]|([^:]*|.*\/\d+))(?::([1-9]\d{0,4}))?$/.exec(text) ?? []
  const rule = parseTarget(bracketed ?? plain ?? value)
  const port = digits === undefined ? undefined : Number(digits)
  if (value.includes('://')) throw new Error('must have no scheme or path. Write the name and port: example.com:443.')
  if (/^\*(:\d+)?$/.test(value)) throw new Error('cannot be "*". For every public address, write "internet".')
  if (!rule || (port ?? 0) > 65535) throw new Error(`must be ${FORMS}, not ${JSON.stringify(value)}.`)
  if (rule.kind !== 'range') return { ...rule, port }
  if (isAll('loopback', rule.target) && (!port || rule.target.includes('/')))
    throw new Error(`is the service's own loopback. For the machine's, write ${MACHINE_NAMES[0]}:PORT.`)
  if (!rule.target.includes('/') && classOf(rule.target) === 'unusable')
    throw new Error('is not an address that TCP can connect to. For every public address, write "internet".')
  return { ...rule, port }
}

export const formatEgress = ({ target, port }: Omit<EgressRule, 'kind'>): string =>
  port === undefined ? target : `${target.includes(':') ? `[${target}]` : target}:${port}`

/** Such a rule takes over that port of the container's own loopback, and leads to the machine's. */
export const isLoopbackRule = ({ kind, target }: EgressRule): boolean => kind === 'range' && isAll('loopback', target)
