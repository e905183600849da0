// The ways into and out of a container that has no network.
import { isIPv4 } from 'node:net'
import { z } from 'zod'
import { type Listener, parseListener } from '../../addresses.js'
import { flag, matching, parsePort, scalar } from '../../input/fields.js'
import { settings } from '../../input/validate.js'
import { absolutePath, name, NAME } from './compose-fields.js'
import { parseEgress } from './egress.js'
import { addressIn, classOf } from '../ranges.js'

/** Of the PROXY protocol. */
export type ProxyVersion = 'v1' | 'v2'

export interface Link {
  /** STACK/SERVICE, if it is in another stack. */
  service: string
  alias: string
  mount?: string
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
  }).transform(({ service, alias = bare(service), mount }): Link => ({ service, alias, mount })),
])

export const egress = scalar(parseEgress)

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
