// The ways into and out of a container that has no network.
import { isIP, isIPv4 } from 'node:net'
import { z } from 'zod'
import { type Listener, parseListener } from '../../addresses.js'
import { flag, matching, parsePort, scalar } from '../../input/fields.js'
import { settings } from '../../input/validate.js'
import { absolutePath, name, NAME, nameKey } from './compose-fields.js'
import { parseEgress } from './egress.js'
import { addressIn, canonical, classOf } from '../ranges.js'

/** Of the PROXY protocol. */
export type ProxyVersion = 'v1' | 'v2'

export interface Link {
  /** STACK/SERVICE, if it is in another stack. */
  service: string
  alias: string
  mount?: string
  /** With `false`, the link says nothing of which of the two starts first. */
  ordered?: boolean
}

const LINKED = /^([a-z0-9][a-z0-9-]{0,99}\/)?[a-zA-Z0-9][\w.-]*$/

const bare = (service: string) => service.replace(/.*\//, '')

export const link = z.union([
  scalar((value): Link => {
    const [service = '', alias = bare(service), extra] = value.split(':')
    if (extra !== undefined || !LINKED.test(service) || !NAME.test(alias))
      throw new Error('must be SERVICE or SERVICE:ALIAS, where a service of another stack is STACK/SERVICE.')
    return { service, alias }
  }),
  settings({
    service: matching(LINKED, 'SERVICE or STACK/SERVICE').describe('The service to connect to.'),
    alias: name.optional().describe('One more name for it.'),
    mount: absolutePath
      .optional()
      .describe("A directory in which that service's unix socket appears, in place of TCP."),
    ordered: flag.optional().describe('With `false`, that service need not start before this one and stop after it.'),
  }).transform(({ service, alias = bare(service), ...others }): Link => ({ service, alias, ...others })),
])

export const egress = scalar(parseEgress)

const fixedAddress = scalar((value) => {
  if (isIPv4(value) && /^(lan|shared|public)$/.test(classOf(value))) return value
  throw new Error(`must be an IPv4 address such as 172.30.8.10, not "${value}".`)
})

const membership = settings({
  aliases: z.array(name).default([]).describe('More names for it on that network.'),
  address: fixedAddress.optional().describe('Its fixed IPv4 address there.'),
})

type Memberships = Record<string, z.output<typeof membership>>

export const networks = z.union([
  z.array(name).transform((names): Memberships => Object.fromEntries(names.map((each) => [each, { aliases: [] }]))),
  z.record(
    nameKey,
    membership.nullable().transform((given) => given ?? { aliases: [] }),
  ),
])

export const nameServer = scalar((value) => {
  if (!isIP(value) || value.includes('%') || classOf(value) === 'unusable')
    throw new Error(`must be the address of a name server, such as 9.9.9.9, not "${value}".`)
  if (value === '127.0.0.11') throw new Error('is the server that a service asks anyway. Remove it.')
  return canonical(value)
})

export const subnet = scalar((value) => {
  const [, address = '', bits] = /^([\d.]+)\/(1[6-9]|2\d)$/.exec(value) ?? []
  if (!isIPv4(address) || classOf(address) !== 'lan')
    throw new Error(`must be a private IPv4 range from /16 to /29, such as 172.30.8.0/24, not "${value}".`)
  return `${addressIn(value, 0)}/${bits}`
})

export interface Published {
  listener: Listener
  port: number
  udp: boolean
  proxyProtocol?: ProxyVersion
}

const ports = scalar((value): Published => {
  const [, host, inner = '', protocol] = /^(?:(.+):)?(\d+)(?:\/(tcp|udp))?$/.exec(value) ?? []
  try {
    return { listener: parseListener(host ?? inner), port: parsePort(inner), udp: protocol === 'udp' }
  } catch {
    throw new Error(`must be PORT, HOST_PORT:PORT or ADDRESS:HOST_PORT:PORT, not "${value}".`)
  }
})

export const publish = z.union([
  ports,
  settings({
    port: ports.describe('[[ADDRESS:]HOST_PORT:]PORT, as in the short form.'),
    proxy_protocol: z
      .enum(['v1', 'v2'])
      .optional()
      .describe("Start each connection with a PROXY header of this version, which gives the client's address."),
  }).transform(({ port, proxy_protocol }): Published => ({ ...port, proxyProtocol: proxy_protocol })),
])

export type ProxyListener = Listener & { proxyProtocol?: boolean }

export const proxyListener = z.union([
  scalar((value): ProxyListener => parseListener(value)),
  settings({
    listen: scalar(parseListener).describe('A port, ADDRESS:PORT or socket path.'),
    proxy_protocol: flag
      .optional()
      .describe('Every connection starts with a PROXY header, which is believed if it is from `trusted_proxies`.'),
  }).transform(({ listen, proxy_protocol }): ProxyListener => ({ ...listen, proxyProtocol: proxy_protocol })),
])
