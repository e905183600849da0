// DNS on the wire, over UDP and TCP. What a container sends here may be anything.
import { createSocket, type Socket as UdpSocket } from 'node:dgram'
import { createServer, type Server, type Socket } from 'node:net'
import dns, { type Answer, type Question } from 'dns-packet'

export const RCODE = { ok: 0, failure: 2, noSuchName: 3, notImplemented: 4 }

export interface Reply {
  rcode: number
  answers?: Answer[]
}

export type Resolve = (question: Question) => Promise<Reply>

const HEADER = 12
/** One question and its options fit many times over. */
const LARGEST_QUERY = 1024
const LARGEST_DATAGRAM = 1232

/** Resolves to nothing for a packet that is not one plain question. */
export async function respond(packet: Buffer, resolve: Resolve, datagram: boolean): Promise<Buffer | undefined> {
  try {
    if (packet.length < HEADER || packet.length > LARGEST_QUERY) return undefined
    // The counts are checked first, so that decoding takes no time.
    const [flags = 0, questions, answers, authorities, extras = 0] = [2, 4, 6, 8, 10].map((at) =>
      packet.readUInt16BE(at),
    )
    if (flags >> 11 !== 0 || questions !== 1 || answers !== 0 || authorities !== 0 || extras > 1) return undefined
    const query = dns.decode(packet)
    const [question] = query.questions ?? []
    if (!question) return undefined
    // The reply repeats the question. Bytes that are not text, or a pointer, would come back as something else.
    const asked = dns.encode({ questions: [question] }).subarray(HEADER)
    if (!asked.equals(packet.subarray(HEADER, HEADER + asked.length))) return undefined
    const { rcode, answers: found } = await resolve(question).catch((): Reply => ({ rcode: RCODE.failure }))
    const options = query.additionals?.find((record) => record.type === 'OPT')
    const reply = {
      type: 'response' as const,
      id: query.id,
      flags: (flags & dns.RECURSION_DESIRED) | dns.RECURSION_AVAILABLE | rcode,
      questions: [question],
      additionals: options && [{ type: 'OPT', name: '.', udpPayloadSize: LARGEST_DATAGRAM } as Answer],
    }
    const whole = dns.encode({ ...reply, answers: found })
    const room = Math.max(512, Math.min(options?.udpPayloadSize ?? 0, LARGEST_DATAGRAM))
    const fits = whole.length <= (datagram ? room : 65535)
    return fits ? whole : dns.encode({ ...reply, flags: reply.flags | dns.TRUNCATED_RESPONSE })
  } catch {
    return undefined
  }
}

/** Answers one query after another, and reads no further while the client does not. */
async function serveStream(socket: Socket, resolve: Resolve): Promise<void> {
  let pending = Buffer.alloc(0)
  for await (const chunk of socket.iterator({ destroyOnReturn: false })) {
    pending = Buffer.concat([pending, chunk as Buffer])
    for (let size; pending.length >= 2 && pending.length >= 2 + (size = pending.readUInt16BE());) {
      const reply = await respond(pending.subarray(2, 2 + size), resolve, false)
      if (!reply) throw new Error('That is not a query.')
      pending = pending.subarray(2 + size)
      const framed = Buffer.concat([Buffer.from([reply.length >> 8, reply.length & 255]), reply])
      // The pause lets everyone else have a turn.
      await new Promise((sent) => socket.write(framed, () => setImmediate(sent, undefined)))
    }
  }
  socket.end()
}

export class DnsServer {
  private readonly udp: UdpSocket
  private readonly tcp: Server
  private readonly streams = new Set<Socket>()

  /** Takes over a bound and a listening socket. */
  constructor(udp: number, tcp: number, resolve: Resolve) {
    this.udp = createSocket('udp4').bind({ fd: udp })
    this.udp.on('error', () => {})
    this.udp.on('message', (packet, { address, port }) => {
      const send = (reply?: Buffer) => reply && this.udp.send(reply, port, address)
      respond(packet, resolve, true)
        .then(send)
        .catch(() => {})
    })
    this.tcp = createServer({ allowHalfOpen: true }, (socket) => {
      this.streams.add(socket)
      socket.setTimeout(10_000, () => socket.destroy())
      socket.on('error', () => {}).on('close', () => this.streams.delete(socket))
      serveStream(socket, resolve).catch(() => socket.destroy())
    })
    this.tcp.maxConnections = 32
    this.tcp.on('error', () => {}).listen({ fd: tcp })
  }

  close(): void {
    this.udp.close()
    this.tcp.close()
    for (const socket of this.streams) socket.destroy()
  }
}
