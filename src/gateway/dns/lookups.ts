// One service's questions to the machine's resolver. Lookups block threads that all services share, so each gets a few.
import { canonical } from '../../stack/ranges.js'
import { MACHINE_NAMES } from '../../stack/schema/egress.js'
import { addressesOf } from '../../system/kernel/resolver.js'

const AT_ONCE = 8
const MOST_QUEUED = 512
/** Long enough for A and AAAA to share one lookup. */
const KEPT_MS = 1000

export class Lookups {
  private running = 0
  private readonly queue: (() => void)[] = []
  private readonly recent = new Map<string, Promise<string[]>>()

  addressesOf(name: string): Promise<string[]> {
    if (MACHINE_NAMES.includes(name)) return Promise.resolve(['127.0.0.1'])
    let found = this.recent.get(name)
    if (!found) {
      found = this.inTurn(() => addressesOf(name)).then((addresses) => [...new Set(addresses.map(canonical))])
      this.recent.set(name, found)
      const forget = () => this.recent.delete(name)
      found.then(() => setTimeout(forget, KEPT_MS), forget)
    }
    return found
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
