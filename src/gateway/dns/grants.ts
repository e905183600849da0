// Which addresses DNS has given to one container, and for which names. Programs remember an address for as long as they
// run, so this is on disk too, for the next gateway.
import { appendFileSync } from 'node:fs'
import { readIfExists, writeAtomically } from '../../system/files.js'

const MOST_ADDRESSES = 8192
const MOST_NAMES = 16
const MOST_UNCLAIMED = 256
/** A connection that comes later than this after a lookup is not taken to be its reason. */
const CLAIM_MS = 2000

export class Grants {
  /** The names of an address, the latest first. The address that was used longest ago comes first. */
  private readonly names = new Map<string, string[]>()
  /** The lookups that no connection has followed yet, the latest last. */
  private unclaimed: { address: string; name: string; at: number }[] = []
  private lines = 0

  /** What the file holds counts only if it is from the same `life` of the container. */
  constructor(
    private readonly file: string,
    private readonly life: string,
  ) {
    const [first, ...lines] = (readIfExists(file) ?? '').split('\n')
    for (const line of first === life ? lines : []) {
      const [address, name] = line.split(' ')
      if (address && name) this.remember(address, name)
    }
  }

  namesOf(address: string): string[] {
    return this.names.get(address) ?? []
  }

  addressesOf(name: string): string[] {
    return [...this.names].flatMap(([address, names]) => (names.includes(name) ? address : [])).reverse()
  }

  /** The name that a new connection is most likely for. Names often share an address, and each has to be recorded. */
  claim(address: string): string | undefined {
    const index = this.unclaimed.findLastIndex((each) => each.address === address && Date.now() - each.at < CLAIM_MS)
    return index < 0 ? this.namesOf(address)[0] : this.unclaimed.splice(index, 1)[0]?.name
  }

  add(address: string, name: string): void {
    const others = this.unclaimed.filter((each) => each.address !== address || each.name !== name)
    this.unclaimed = [...others.slice(-MOST_UNCLAIMED), { address, name, at: Date.now() }]
    const known = this.namesOf(address).includes(name)
    this.remember(address, name)
    if (known) return
    try {
      if (this.lines++ % MOST_ADDRESSES > 0) return appendFileSync(this.file, `${address} ${name}\n`)
      const all = [...this.names].flatMap(([each, names]) => names.toReversed().map((one) => `${each} ${one}\n`))
      writeAtomically(this.file, `${this.life}\n${all.join('')}`, { mode: 0o600 })
    } catch {
      // With a full disk, only the next gateway misses it.
    }
  }

  private remember(address: string, name: string): void {
    const others = this.namesOf(address).filter((each) => each !== name)
    this.names.delete(address)
    this.names.set(address, [name, ...others.slice(0, MOST_NAMES - 1)])
    const [oldest = ''] = this.names.keys()
    if (this.names.size > MOST_ADDRESSES) this.names.delete(oldest)
  }
}
