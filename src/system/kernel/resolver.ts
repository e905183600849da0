// Name lookups as the machine itself makes them, for a process whose main thread has left its network.
import { randomInt } from 'node:crypto'
import { createSocket } from 'node:dgram'
import { lookup } from 'node:dns/promises'
import { once } from 'node:events'
import { isIP, isIPv6, Socket } from 'node:net'
import dns, { type DecodedPacket, type Question } from 'dns-packet'
import { codeOf } from '../../errors.js'
import { readIfExists } from '../files.js'
import { close } from './libc.js'
import { connect, openHostSocket } from './sockets.js'

const PORT = 53
const TIMEOUT = 2500
/** NOERROR and NXDOMAIN. After any other code, the next server may do better. */
const FINAL_CODES = [0, 3]

const wordsAfter = (keyword: string) =>
  [...(readIfExists('/etc/resolv.conf') ?? '').matchAll(new RegExp(`^(?:${keyword})[ \\t]+([^#;\\n]*)`, 'gm'))].flatMap(
    ([, rest = '']) => rest.trim().split(/\s+/),
  )

export const searchDomains = (): string[] =>
  wordsAfter('search|domain').flatMap((domain) => domain.toLowerCase().replace(/\.$/, '') || [])

/** What /etc/hosts gives for each name. Reading it sends nothing out. */
export function hostsFile(): Map<string, string[]> {
  const hosts = new Map<string, string[]>()
  for (const line of (readIfExists('/etc/hosts') ?? '').toLowerCase().split('\n')) {
    const [address = '', ...names] = line.replace(/#.*/, '').trim().split(/\s+/)
    if (isIP(address)) for (const name of names) hosts.set(name, [...(hosts.get(name) ?? []), address])
  }
  return hosts
}

/** None if there is no such name. Throws if that cannot be found out. */
export async function addressesOf(name: string): Promise<string[]> {
  try {
    return (await lookup(name, { all: true, verbatim: true })).map(({ address }) => address)
  } catch (error) {
    if (codeOf(error) === 'ENOTFOUND' || codeOf(error) === 'ENODATA') return []
    throw error
  }
}

async function overUdp(address: string, query: dns.Packet): Promise<DecodedPacket> {
  const fd = await openHostSocket({ address, port: PORT }, 'datagram')
  const socket = createSocket(isIPv6(address) ? 'udp6' : 'udp4').bind({ fd })
  const signal = AbortSignal.timeout(TIMEOUT)
  try {
    // Node cannot send on a socket that was connected before it was handed over.
    socket.connect(PORT, address)
    await once(socket, 'connect', { signal })
    socket.send(dns.encode(query))
    const [reply] = (await once(socket, 'message', { signal })) as [Buffer]
    return dns.decode(reply)
  } finally {
    socket.close()
  }
}

async function connecting(address: string): Promise<number> {
  const server = { address, port: PORT }
  const fd = await openHostSocket(server)
  try {
    connect(fd, server)
    return fd
  } catch (error) {
    close(fd)
    throw error
  }
}

async function overTcp(server: string, query: dns.Packet): Promise<DecodedPacket> {
  const socket = new Socket({ fd: await connecting(server), signal: AbortSignal.timeout(TIMEOUT) })
  socket.write(dns.streamEncode(query))
  let reply = Buffer.alloc(0)
  for await (const chunk of socket) {
    reply = Buffer.concat([reply, chunk as Buffer])
    if (reply.length >= 2 && reply.length >= 2 + reply.readUInt16BE()) return dns.decode(reply.subarray(2))
  }
  throw new Error(`${server} closed the connection.`)
}

/** Asks the machine's name servers, one after another. */
export async function askNameServers(question: Question): Promise<DecodedPacket> {
  const listed = wordsAfter('nameserver').filter((address) => isIP(address) && !address.includes('%'))
  let failure: unknown
  for (const server of listed.length > 0 ? listed.slice(0, 3) : ['127.0.0.1']) {
    const query = { type: 'query' as const, id: randomInt(65536), flags: dns.RECURSION_DESIRED, questions: [question] }
    try {
      const short = await overUdp(server, query)
      const reply = short.flag_tc ? await overTcp(server, query) : short
      if (reply.id === query.id && FINAL_CODES.includes((reply.flags ?? 0) & 15)) return reply
    } catch (error) {
      failure = error
    }
  }
  throw new Error('No name server answers.', { cause: failure })
}
