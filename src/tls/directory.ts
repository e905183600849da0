// `tls: files`: the user's own certificate directory.
import { readdirSync } from 'node:fs'
import { join } from 'node:path'
import { codeOf } from '../errors.js'
import type { Certificate } from '../stack/plans/certificate.js'
import type { Log } from '../system/log.js'
import { type Pair, PairCache } from './pair.js'
import { PathWatcher } from './path-watcher.js'
import type { Found, Source, Warn } from './source.js'

const PAIR_FILE = /^[^.].*\.(crt|key)$/

/** A wildcard stands for exactly one label. */
const wildcardOver = (name: string) => name.replace(/^[^.]+\./, '*.')

const isCurrent = ({ starts, certificate }: Pair) =>
  starts.getTime() <= Date.now() && Date.now() < certificate.expires.getTime()

export class CertificateDirectory implements Source {
  readonly settled = false
  private readonly cache = new PairCache()
  private readonly fallbacks = new WeakMap<Pair, Certificate>()
  private watcher?: PathWatcher
  private followed?: string

  constructor(
    private readonly dir: string,
    private readonly log: Log,
  ) {}

  watch(onChange: () => void): void {
    this.watcher = new PathWatcher(() => {
      this.followed = undefined
      onChange()
    }, this.log)
    this.watcher.follow(this.dir, PAIR_FILE)
  }

  resolve(names: string[], warn: Warn): Found {
    const byStem = this.read(warn)
    const byName = new Map<string, Pair[]>()
    const newestFirst = [...byStem.values()].sort((a, b) => +b.certificate.expires - +a.certificate.expires)
    for (const pair of newestFirst) for (const name of pair.names) byName.set(name, [...(byName.get(name) ?? []), pair])

    const found: Found = new Map()
    const fallback = byStem.get('default')
    for (const name of names) {
      const own = byStem.get(name)
      const covering = [...(byName.get(name) ?? []), ...(byName.get(wildcardOver(name)) ?? [])]
      const fitting = own && covering.includes(own) ? [own, ...covering] : covering
      const pair = fitting.find(isCurrent) ?? fitting[0] ?? own
      if (own && !covering.includes(own))
        warn(`${join(this.dir, name)}.crt does not cover ${name}, so clients refuse it. Have it issued for that name.`)
      if (pair) found.set(name, pair.certificate)
      else if (fallback) found.set(name, this.asFallback(fallback))
    }
    return found
  }

  private asFallback(pair: Pair): Certificate {
    const certificate = this.fallbacks.get(pair) ?? { ...pair.certificate, fallback: true }
    this.fallbacks.set(pair, certificate)
    return certificate
  }

  private list(warn: Warn): string[] {
    try {
      return readdirSync(this.dir)
        .filter((file) => PAIR_FILE.test(file))
        .sort()
    } catch (error) {
      warn(`${this.dir} cannot be read (${codeOf(error)}). Create it, or correct proxy.certs.`)
      return []
    }
  }

  /** The usable pairs, by their files' name. */
  private read(warn: Warn): Map<string, Pair> {
    const files = this.list(warn)
    const paths = files.map((file) => join(this.dir, file))
    if (this.followed !== files.join('/')) this.watcher?.follow(this.dir, PAIR_FILE, paths)
    this.followed = files.join('/')
    this.cache.keepOnly(paths)

    const pairs = new Map<string, Pair>()
    for (const stem of new Set(files.map((file) => file.slice(0, -'.crt'.length)))) {
      const path = join(this.dir, stem)
      const pair = this.cache.get(`${path}.crt`, `${path}.key`)
      if (pair instanceof Error) {
        warn(`${pair.message} Until then the pair is not used.`)
        continue
      }
      const [from, to] = [pair.starts, pair.certificate.expires]
      if (!isCurrent(pair))
        warn(`${path}.crt is valid only from ${from.toUTCString()} to ${to.toUTCString()}. Replace it.`)
      pairs.set(stem.toLowerCase(), pair)
    }
    return pairs
  }
}
