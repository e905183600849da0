// One run of `socket-gen renew`: decides which names are due, and orders each on its own.
import { join } from 'node:path'
import { setTimeout as sleep } from 'node:timers/promises'
import { domainToASCII } from 'node:url'
import { digest } from '../digest.js'
import { InputError, messageOf } from '../errors.js'
import type { Advice, Failure } from '../installed/formats.js'
import type { Plan } from '../stack/plans/proxy.js'
import { didYouMean } from '../suggest.js'
import { readIfExists } from '../system/files.js'
import { ifPossible } from '../system/if-possible.js'
import { awaitLock, waitingFor } from '../system/lock.js'
import type { Acme } from './acme.js'
import { CaError } from './ca-error.js'
import { solverFor } from './challenges.js'
import { readAdvice, readFailures, readWanted, wakeWatcher, writeAdvice, writeFailures } from './orders.js'
import { type Pair, parsePair } from './pair.js'
import { issuedFile, makeTlsDir, writeSecret } from './paths.js'
import { adviceFrom, dueTime, isAbout, type Suggestion } from './renewal-window.js'

export interface Outcome {
  name: string
  /** `waiting` is a name that failed earlier, and is not yet tried again. */
  state: 'issued' | 'current' | 'failed' | 'waiting'
  expires?: string
  renewAt?: string
  retryAt?: string
  error?: string
}

export interface RenewOptions {
  /** With none, every name. */
  names: string[]
  force: boolean
  say: (text: string) => void
}

const LETS_ENCRYPT = 'https://acme-v02.api.letsencrypt.org/directory'
/** Each starts by asking for a nonce, and Let's Encrypt allows a burst of ten from one address. */
const NAMES_AT_ONCE = 4
const MINUTE = 60_000

/**
 * Slow enough for Let's Encrypt, which allows five failures an hour for a name.
 * A certificate with little `timeLeft` still gets several tries.
 */
export function backOff(failures: number, timeLeft = 0): number {
  const longest = Math.min(24 * 60 * MINUTE, timeLeft > 0 ? timeLeft / 8 : Infinity)
  return Math.max(10 * MINUTE, Math.min(10 * MINUTE * 2 ** (failures - 1), longest))
}

const timeLeftOf = (pair?: Pair) => (pair ? pair.certificate.expires.getTime() - Date.now() : 0)

const askedFor = (error: unknown) => (error instanceof CaError ? error.facts.retryAt : undefined)

class Renewal {
  private readonly failures: Map<string, Failure>
  private readonly advice: Map<string, Advice>
  private readonly directory: string
  private readonly settings: string
  /** Heads each file, so that a change of CA or of profile replaces the certificates. */
  private readonly heading: string
  private loaded?: Promise<Acme>

  constructor(
    private readonly plan: Plan,
    private readonly options: RenewOptions,
  ) {
    const { directory = LETS_ENCRYPT, profile } = plan.tls.acme
    this.failures = readFailures(plan.layout)
    this.advice = readAdvice(plan.layout)
    this.directory = directory
    this.settings = digest(JSON.stringify(plan.tls.acme))
    this.heading = `Ordered from ${directory}${profile ? ` with the profile ${profile}` : ''}\n`
  }

  /** Reads the wanted names again and again, so that one that arrives now waits for no slow order. */
  async run(): Promise<Outcome[]> {
    const { names } = this.options
    const outcomes = new Map<string, Promise<Outcome>>()
    const running = new Set<Promise<unknown>>()
    const vacancy = () => Promise.race([...running, sleep(200, undefined, { ref: false })])
    for (;;) {
      for (const name of names.length > 0 ? names : readWanted(this.plan.layout)) {
        if (outcomes.has(name)) continue
        while (running.size >= NAMES_AT_ONCE) await vacancy()
        const outcome = this.attend(name)
        const ended: Promise<unknown> = Promise.allSettled([outcome]).then(() => running.delete(ended))
        outcomes.set(name, outcome)
        running.add(ended)
      }
      if (running.size === 0) break
      await vacancy()
    }
    writeAdvice(this.plan.layout, this.advice)
    return Promise.all(outcomes.values())
  }

  private acme(): Promise<Acme> {
    return (this.loaded ??= import('./acme.js').then(({ Acme }) => new Acme(this.plan, this.directory)))
  }

  private held(name: string): Pair | undefined {
    const file = issuedFile(this.plan.layout, 'acme', name)
    const pem = ifPossible(() => readIfExists(file))
    return pem?.startsWith(this.heading) ? ifPossible(() => parsePair(pem, pem, file)) : undefined
  }

  /** A CA that gives no advice stops no renewal. */
  private async adviceOn(name: string, pair: Pair): Promise<Advice> {
    const stored = this.advice.get(name)
    const earlier = isAbout(stored, pair) ? stored : undefined
    if (earlier && Date.now() < earlier.askAt) return earlier
    const suggestion = await this.acme()
      .then((acme) => acme.suggestion(pair))
      .catch((error: unknown): Suggestion => ({ retryAt: askedFor(error) }))
    const advice = adviceFrom(suggestion, pair, earlier)
    this.advice.set(name, advice)
    return advice
  }

  private valid(name: string, state: Outcome['state'], pair: Pair): Outcome {
    // A forced order may have failed, and nothing would repeat it.
    if (this.failures.delete(name)) writeFailures(this.plan.layout, this.failures)
    const renewAt = new Date(dueTime(pair, this.advice.get(name))).toISOString()
    return { name, state, expires: pair.certificate.expires.toISOString(), renewAt }
  }

  private async attend(name: string): Promise<Outcome> {
    const { force, names } = this.options
    const pair = this.held(name)
    if (force) return this.order(name, pair)
    if (pair && timeLeftOf(pair) > 0 && Date.now() < dueTime(pair, await this.adviceOn(name, pair)))
      return this.valid(name, 'current', pair)
    const failure = this.failures.get(name)
    if (names.length === 0 && failure?.settings === this.settings && Date.now() < Date.parse(failure.retryAt))
      return { name, state: 'waiting', retryAt: failure.retryAt, error: failure.error }
    return this.order(name, pair)
  }

  private async order(name: string, old: Pair | undefined): Promise<Outcome> {
    const { plan, failures, settings } = this
    const { say } = this.options
    say(`Ordering a certificate for ${name}`)
    try {
      const solver = await solverFor(plan, name)
      const pem = await (await this.acme()).order(name, old, solver, say)
      const pair = parsePair(pem, pem, "The CA's answer")
      if (!pair.names.includes(name)) throw new Error('The CA sent a certificate for another name.')
      writeSecret(issuedFile(plan.layout, 'acme', name), this.heading + pem)
      wakeWatcher(plan.layout)
      const { certificate, askAt, renewAt = Infinity } = await this.adviceOn(name, pair)
      // Or a CA that calls every certificate due would get an order on every run.
      if (renewAt <= Date.now()) this.advice.set(name, { certificate, askAt })
      return this.valid(name, 'issued', pair)
    } catch (cause) {
      const count = (failures.get(name)?.count ?? 0) + 1
      const next = Math.max(Date.now() + backOff(count, timeLeftOf(old)), askedFor(cause) ?? 0)
      const [retryAt, error] = [new Date(next).toISOString(), messageOf(cause)]
      failures.set(name, { count, retryAt, error, settings })
      writeFailures(plan.layout, failures)
      wakeWatcher(plan.layout)
      return { name, state: 'failed', retryAt, error }
    }
  }
}

/** The name as the watcher spells it. */
function wantedAs(typed: string, wanted: string[]): string {
  const name = domainToASCII(typed)
  if (wanted.includes(name)) return name
  const hint = didYouMean(typed, wanted) || ' Give its route that setting, and run "socket-gen up".'
  throw new InputError(`"${typed}" is not a name with "tls: acme".${hint}`)
}

export async function renew(plan: Plan, options: RenewOptions): Promise<Outcome[]> {
  const names = options.names.map((name) => wantedAs(name, plan.usesAcme ? readWanted(plan.layout) : []))
  if (!plan.usesAcme) return []
  makeTlsDir(plan.layout)
  awaitLock(join(plan.layout.tlsDir, 'renew.lock'), 'ordering certificates', (holder, doing) =>
    options.say(waitingFor(holder, doing)),
  )
  return new Renewal(plan, { ...options, names }).run()
}
