// `tls: internal`: certificates from the stack's own CA, issued when first wanted.
import { X509Certificate } from 'node:crypto'
import { messageOf } from '../errors.js'
import type { Layout } from '../stack/paths/layout.js'
import { writeAtomically } from '../system/files.js'
import { type Pair, parsePair, readPair, renewalTime, stampOf } from './pair.js'
import { authorityFile, issuedFile } from './paths.js'
import type { Found, Source, Warn } from './source.js'

/** Timers stand still while a machine sleeps, so the clock is looked at often. */
const CHECK_EVERY = 60_000

const isFresh = (pair: Pair) => pair.starts.getTime() <= Date.now() && Date.now() < renewalTime(pair)

interface Authority {
  stamp: string
  root: X509Certificate
  issue: (name: string) => Promise<string>
}

export class InternalCertificates implements Source {
  private pairs = new Map<string, Pair>()
  private authority?: Authority
  private failed = false

  constructor(private readonly layout: Layout) {}

  get settled(): boolean {
    return !this.failed
  }

  watch(onChange: () => void): void {
    const isDue = () => this.pairs.size > 0 && (this.hasNewRoot() || ![...this.pairs.values()].every(isFresh))
    setInterval(() => (this.failed || isDue()) && onChange(), CHECK_EVERY).unref()
  }

  async resolve(names: string[], warn: Warn): Promise<Found> {
    const pairs = new Map<string, Pair>()
    const problems = new Set<string>()
    const note = (error: unknown) => void problems.add(messageOf(error))
    const previous = this.authority
    const authority = names.length > 0 ? await this.open().catch(note) : undefined
    for (const name of names) {
      let pair = this.pairs.get(name)
      if (authority && !(pair && authority === previous && isFresh(pair)))
        pair = (await this.obtain(name, authority).catch(note)) ?? pair
      if (pair) pairs.set(name, pair)
    }
    for (const problem of problems) warn(`"tls: internal" cannot issue: ${problem}`)
    this.failed = problems.size > 0
    this.pairs = pairs
    return new Map([...pairs].map(([name, { certificate }]) => [name, certificate]))
  }

  private hasNewRoot(): boolean {
    return this.authority?.stamp !== stampOf(authorityFile(this.layout))
  }

  private async open(): Promise<Authority> {
    if (this.authority && !this.hasNewRoot()) return this.authority
    const { issuerOf, loadRoot } = await import('./authority.js')
    const root = await loadRoot(this.layout)
    const stamp = stampOf(authorityFile(this.layout))
    return (this.authority = { stamp, root: new X509Certificate(root.certificate.cert), issue: await issuerOf(root) })
  }

  private async obtain(name: string, { root, issue }: Authority): Promise<Pair> {
    const file = issuedFile(this.layout, 'internal', name)
    try {
      const kept = readPair(file)
      if (isFresh(kept) && new X509Certificate(kept.certificate.cert).verify(root.publicKey)) return kept
    } catch {
      // A missing or damaged one is simply issued again, which is also why it is not synced.
    }
    const pem = await issue(name)
    writeAtomically(file, pem, { mode: 0o600 })
    return parsePair(pem, pem, file)
  }
}
