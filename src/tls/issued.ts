// `tls: acme` as the watcher sees it: it asks for names and picks up what `renew` has obtained.
import { existsSync, readFileSync, statSync } from 'node:fs'
import { dirname, join } from 'node:path'
import { messageOf } from '../errors.js'
import { stored } from '../installed/stored.js'
import { renewalService } from '../quadlet/stack/renewal.js'
import { type Layout, siblingOf } from '../stack/paths/layout.js'
import { listDirectory, makeDirectory } from '../system/files.js'
import type { Log } from '../system/log.js'
import { Systemd } from '../system/systemd/manager.js'
import { readFailures, writeWanted } from './orders.js'
import { PairCache } from './pair.js'
import { PathWatcher } from './path-watcher.js'
import { issuedDir, issuedFile, issuedName, makeTlsDir, writeSecret } from './paths.js'
import type { Found, Source, Warn } from './source.js'

const FIRST_REMINDER = 3000
const LAST_REMINDER = 600_000

/** A name that has moved from another stack's proxy brings its certificate along, so that none is ordered. */
function adopt(layout: Layout, name: string): void {
  const stacks = listDirectory(dirname(layout.stateDir)).map((stack) => siblingOf(layout, stack))
  const modified = (file: string) => statSync(file, { throwIfNoEntry: false })?.mtimeMs ?? 0
  const own = issuedFile(layout, 'acme', name)
  const [newest = own] = stacks
    .map((stack) => issuedFile(stack, 'acme', name))
    .sort((a, b) => modified(b) - modified(a))
  if (modified(newest) > modified(own)) writeSecret(own, readFileSync(newest, 'utf8'))
}

export class AcmeCertificates implements Source {
  private readonly cache = new PairCache()
  private wanted = new Set<string>()
  private watcher?: PathWatcher
  private reminder?: NodeJS.Timeout

  constructor(
    private readonly layout: Layout,
    private readonly log: Log,
  ) {}

  /** Each name has been tried. */
  get settled(): boolean {
    const failures = readFailures(this.layout)
    return [...this.wanted].every((name) => failures.has(name) || existsSync(issuedFile(this.layout, 'acme', name)))
  }

  watch(onChange: () => void): void {
    this.watcher = new PathWatcher(onChange, this.log)
  }

  async resolve(names: string[], warn: Warn): Promise<Found> {
    const { layout } = this
    try {
      await this.request(names)
    } catch (error) {
      warn(`"tls: acme" cannot ask for certificates: ${messageOf(error)}`)
    }
    this.watcher?.follow(issuedDir(layout, 'acme'), /\.pem$/, [stored.failures.path(layout)])
    const present = new Set(listDirectory(issuedDir(layout, 'acme')))
    const failures = readFailures(layout)
    const found: Found = new Map()
    for (const name of names) {
      const failure = failures.get(name)
      if (failure) warn(`The last order for ${name} failed, and is repeated after ${failure.retryAt}: ${failure.error}`)
      if (!present.has(issuedName(name))) continue
      const pair = this.cache.get(issuedFile(layout, 'acme', name))
      if (pair instanceof Error) warn(`${pair.message} "socket-gen renew" does that.`)
      else found.set(name, pair.certificate)
    }
    return found
  }

  private async request(names: string[]): Promise<void> {
    const { layout } = this
    makeTlsDir(layout)
    makeDirectory(layout.challengeDir, 0o755)
    for (const name of names) if (!this.wanted.has(name)) adopt(layout, name)
    writeWanted(layout, names)
    const hasNew = names.some((name) => !this.wanted.has(name))
    this.wanted = new Set(names)
    if (hasNew && existsSync(join(layout.unitDir, renewalService(layout)))) await this.start(FIRST_REMINDER)
  }

  /** Starting a unit that is just finishing does nothing, so it is started until each name has been tried. */
  private async start(delay: number): Promise<void> {
    const { layout } = this
    clearTimeout(this.reminder)
    const remind = async () => {
      if (!this.settled) await this.start(delay * 2)
    }
    if (delay < LAST_REMINDER)
      this.reminder = setTimeout(() => void remind().catch((error) => this.log.warn(messageOf(error))), delay).unref()
    await new Systemd(layout.scope).ctl('start', [renewalService(layout)], '--no-block')
  }
}
