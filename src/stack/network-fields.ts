// The ways into and out of a container that has no network.
import { type Listener, parseEndpoint, parseListener } from '../addresses.js'
import { parsePort, scalar } from '../input/fields.js'
import { NAME } from './compose-fields.js'

export const link = scalar((value) => {
  const [service = '', alias = service, extra] = value.split(':')
  if (extra !== undefined || !NAME.test(service) || !NAME.test(alias))
    throw new Error('must be SERVICE or SERVICE:ALIAS.')
  return { service, alias }
})

export const egress = scalar((value) => {
  if (value.includes('*')) throw new Error('has a wildcard. List each name: every one gets an address of its own.')
  return parseEndpoint(value)
})

export interface Published {
  listener: Listener
  port: number
  udp: boolean
}

export const publish = scalar((value): Published => {
  const [, host, inner = '', protocol] = /^(?:(.+):)?(\d+)(?:\/(tcp|udp))?$/.exec(value) ?? []
  try {
    return { listener: parseListener(host ?? inner), port: parsePort(inner), udp: protocol === 'udp' }
  } catch {
    throw new Error(`must be PORT, HOST_PORT:PORT or ADDRESS:HOST_PORT:PORT, not "${value}".`)
  }
})
