// One service's questions to the machine's resolver, or to its own name servers.
// Lookups block threads that all services share, so each gets a few.
import type { DecodedPacket, Question } from 'dns-packet'
import { canonical, classOf } from '../../stack/ranges.js'
import { MACHINE_NAMES } from '../../stack/schema/egress.js'
import { addressesOf, askNameServers, type NameServer } from '../../system/kernel/resolver.js'

const AT_ONCE = 8
const MOST_QUEUED = 512
/** Long enough for A and AAAA to share one lookup. */
const KEPT_MS = 1000

export class Lookups {
  private running = 0
  private readonly queue: (() => void)[] = []
  private readonly recent = new Map<string, Promise<string[]>>()

  /** `servers` gives those of the service's `dns`, if it has any. */
  constructor(private readonly servers: () => NameServer[] | undefined = () => undefined) {}

  ask(question: Question): Promise<DecodedPacket> {
    return this.inTurn(() => askNameServers(question, this.servers()))
  }

  addressesOf(name: string): Promise<string[]> {
    if (MACHINE_NAMES.includes(name)) return Promise.resolve(['127.0.0.1'])
    let found = this.recent.get(name)
    if (!found) {
      found = this.lookUp(name).then((addresses) => [...new Set(addresses.map(canonical))])
      this.recent.set(name, found)
      const forget = () => this.recent.delete(name)
      found.then(() => setTimeout(forget, KEPT_MS), forget)
    }
    return found
  }

  private async lookUp(name: string): Promise<string[]> {
    if (!this.servers()) return this.inTurn(() => addressesOf(name))
    const ask = (type: 'A' | 'AAAA') => this.ask({ name, type, class: 'IN' })
    const [four, six] = await Promise.all([ask('A'), ask('AAAA').catch(() => undefined)])
    const records = [...(four.answers ?? []), ...(six?.answers ?? [])]
    // The server may be the service itself, which must not get to choose these.
    return records
      .flatMap((record) => (record.type === 'A' || record.type === 'AAAA' ? record.data : []))
      .filter((address) => !/^(loopback|link-local)$/.test(classOf(address)))
  }

  async inTurn<Result>(ask: () => Promise<Result>): Promise<Result> {
    if (this.queue.length >= MOST_QUEUED) throw new Error('Too many lookups are waiting.')
    if (this.running < AT_ONCE) this.running++
    else await new Promise<void>((resolve) => this.queue.push(resolve))
    try {
      return await ask()
    } finally {
      const next = this.queue.shift()
      if (next) next()
      else this.running--
    }
  }
}
