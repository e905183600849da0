// Name lookups as the machine itself makes them, for a process whose main thread has left its network.
import { randomInt } from 'node:crypto'
import { createSocket } from 'node:dgram'
import { lookup } from 'node:dns/promises'
import { once } from 'node:events'
import { isIP, isIPv6, Socket } from 'node:net'
import { setTimeout as sleep } from 'node:timers/promises'
import dns, { type DecodedPacket, type Question } from 'dns-packet'
import { codeOf } from '../../errors.js'
import { readIfExists } from '../files.js'
import { close } from './libc.js'
import { connect, openHostSocket } from './sockets.js'

/** An address, or for a server inside a container, the way to open a TCP connection to it. */
export type NameServer = string | (() => Promise<number>)

export const NAME_SERVER_PORT = 53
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
  const fd = await openHostSocket({ address, port: NAME_SERVER_PORT }, 'datagram')
  const socket = createSocket(isIPv6(address) ? 'udp6' : 'udp4').bind({ fd })
  const signal = AbortSignal.timeout(TIMEOUT)
  try {
    // Node cannot send on a socket that was connected before it was handed over.
    socket.connect(NAME_SERVER_PORT, address)
    await once(socket, 'connect', { signal })
    socket.send(dns.encode(query))
    const [reply] = (await once(socket, 'message', { signal })) as [Buffer]
    return dns.decode(reply)
  } finally {
    socket.close()
  }
}

async function connecting(address: string): Promise<number> {
  const server = { address, port: NAME_SERVER_PORT }
  const fd = await openHostSocket(server)
  try {
    connect(fd, server)
    return fd
  } catch (error) {
    close(fd)
    throw error
  }
}

/** A server that is still starting is passed over like one that does not answer. */
async function inTime(opening: Promise<number>): Promise<number> {
  const fd = await Promise.race([opening, sleep(TIMEOUT)])
  if (fd !== undefined) return fd
  opening.then(close, () => {})
  throw new Error('The name server takes no connection.')
}

async function overTcp(opening: Promise<number>, query: dns.Packet): Promise<DecodedPacket> {
  const socket = new Socket({ fd: await inTime(opening), signal: AbortSignal.timeout(TIMEOUT) })
  socket.write(dns.streamEncode(query))
  let reply = Buffer.alloc(0)
  for await (const chunk of socket) {
    reply = Buffer.concat([reply, chunk as Buffer])
    if (reply.length >= 2 && reply.length >= 2 + reply.readUInt16BE()) return dns.decode(reply.subarray(2))
  }
  throw new Error('The name server closed the connection.')
}

function machineServers(): string[] {
  const listed = wordsAfter('nameserver').filter((address) => isIP(address) && !address.includes('%'))
  return listed.length > 0 ? listed.slice(0, 3) : ['127.0.0.1']
}

async function askOne(server: NameServer, query: dns.Packet): Promise<DecodedPacket> {
  if (typeof server !== 'string') return overTcp(server(), query)
  const short = await overUdp(server, query)
  return short.flag_tc ? overTcp(connecting(server), query) : short
}

/** Asks one server after another. */
export async function askNameServers(
  question: Question,
  servers: NameServer[] = machineServers(),
): Promise<DecodedPacket> {
  let failure: unknown
  for (const server of servers) {
    const query = { type: 'query' as const, id: randomInt(65536), flags: dns.RECURSION_DESIRED, questions: [question] }
    try {
      const reply = await askOne(server, query)
      if (reply.id === query.id && FINAL_CODES.includes((reply.flags ?? 0) & 15)) return reply
    } catch (error) {
      failure = error
    }
  }
  throw new Error('No name server answers.', { cause: failure })
}
