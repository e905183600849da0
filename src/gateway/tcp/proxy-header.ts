// The header of the PROXY protocol, which tells a service who its client is.
import ipaddr from 'ipaddr.js'
import type { ProxyVersion } from '../../stack/schema/network-fields.js'
import type { Endpoint } from '../../system/kernel/sockets.js'

const SIGNATURE = Buffer.from('\r\n\r\n\0\r\nQUIT\n')
const [LOCAL, PROXY] = [0x20, 0x21]
const [UNKNOWN, TCP4, TCP6] = [0, 0x11, 0x21]

const binary = (command: number, family: number, addresses: number[]) =>
  Buffer.from([...SIGNATURE, command, family, 0, addresses.length, ...addresses])

/** A client of a socket path has no address, and the header says so. */
export function proxyHeader(version: ProxyVersion, from?: Endpoint, to?: Endpoint): Buffer {
  if (!from || !to) return version === 'v1' ? Buffer.from('PROXY UNKNOWN\r\n') : binary(LOCAL, UNKNOWN, [])
  const ipv6 = from.address.includes(':')
  if (version === 'v1')
    return Buffer.from(`PROXY TCP${ipv6 ? 6 : 4} ${from.address} ${to.address} ${from.port} ${to.port}\r\n`)
  return binary(PROXY, ipv6 ? TCP6 : TCP4, [
    ...[from, to].flatMap(({ address }) => ipaddr.parse(address).toByteArray()),
    ...[from, to].flatMap(({ port }) => [port >> 8, port & 0xff]),
  ])
}
