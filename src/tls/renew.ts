// One run of `socket-gen renew`: decides which names are due, and orders each on its own.
import { join } from 'node:path'
import { setTimeout as sleep } from 'node:timers/promises'
import { digest } from '../digest.js'
import { messageOf } from '../errors.js'
import type { Plan } from '../stack/plan.js'
import { readIfExists } from '../system/files.js'
import { awaitLock } from '../system/lock.js'
import type { Account } from './acme.js'
import { solverFor } from './challenges.js'
import { type Failure, readFailures, readWanted, writeFailures } from './ledger.js'
import { type Pair, parsePair, renewalTime } from './pair.js'
import { issuedFile, makeTlsDir, writeSecret } from './paths.js'

export interface Outcome {
  name: string
  /** `waiting` is a name that failed earlier, and is not yet tried again. */
  state: 'issued' | 'current' | 'failed' | 'waiting'
  expires?: string
  retryAt?: string
  error?: string
}

const LETS_ENCRYPT = 'https://acme-v02.api.letsencrypt.org/directory'
const ORDERS_AT_ONCE = 16
const MINUTE = 60_000

/** Slow enough for Let's Encrypt, which allows five failures an hour for a name. */
export const backOff = (failures: number): number => Math.min(10 * MINUTE * 2 ** (failures - 1), 24 * 60 * MINUTE)

class Renewal {
  private readonly failures: Map<string, Failure>
  private readonly directory: string
  private readonly settings: string
  /** Heads each file, so that a change from a staging CA to the real one replaces the certificates. */
  private readonly heading: string
  private account?: Promise<Account>

  constructor(
    private readonly plan: Plan,
    private readonly force: boolean,
    private readonly say: (text: string) => void,
  ) {
    this.failures = readFailures(plan.layout)
    this.directory = plan.tls.acme.directory ?? LETS_ENCRYPT
    this.settings = digest(JSON.stringify(plan.tls.acme))
    this.heading = `Ordered from ${this.directory}\n`
  }

  /** Reads the wanted names again and again, so that one that arrives now waits for no slow order. */
  async run(): Promise<Outcome[]> {
    const outcomes = new Map<string, Outcome | Promise<Outcome>>()
    const running = new Set<Promise<Outcome>>()
    for (;;) {
      for (const name of readWanted(this.plan.layout)) {
        if (outcomes.has(name) || running.size >= ORDERS_AT_ONCE) continue
        const outcome = this.whyNotDue(name) ?? this.order(name)
        outcomes.set(name, outcome)
        if (outcome instanceof Promise) {
          const done = () => running.delete(outcome)
          running.add(outcome)
          outcome.then(done, done)
        }
      }
      if (running.size === 0) return Promise.all([...outcomes.values()].map((outcome) => Promise.resolve(outcome)))
      await sleep(200)
    }
  }

  private held(name: string): Pair | undefined {
    const file = issuedFile(this.plan.layout, 'acme', name)
    try {
      const pem = readIfExists(file)
      return pem?.startsWith(this.heading) ? parsePair(pem, pem, file) : undefined
    } catch {
      return undefined
    }
  }

  private whyNotDue(name: string): Outcome | undefined {
    if (this.force) return undefined
    const pair = this.held(name)
    if (pair && Date.now() < renewalTime(pair)) {
      // A forced order may have failed, and nothing would repeat it.
      if (this.failures.delete(name)) writeFailures(this.plan.layout, this.failures)
      return { name, state: 'current', expires: pair.certificate.expires.toISOString() }
    }
    const failure = this.failures.get(name)
    if (failure?.settings !== this.settings || !(Date.now() < Date.parse(failure.retryAt))) return undefined
    return { name, state: 'waiting', retryAt: failure.retryAt, error: failure.error }
  }

  private async order(name: string): Promise<Outcome> {
    const { plan, failures, settings } = this
    this.say(`Ordering a certificate for ${name}`)
    try {
      const solver = await solverFor(plan, name)
      this.account ??= import('./acme.js').then(({ openAccount }) => openAccount(plan, this.directory))
      const pem = await (await this.account).order(name, solver, this.say)
      const { certificate, names } = parsePair(pem, pem, "The CA's answer")
      if (!names.includes(name)) throw new Error('The CA sent a certificate for another name.')
      writeSecret(issuedFile(plan.layout, 'acme', name), this.heading + pem)
      failures.delete(name)
      return { name, state: 'issued', expires: certificate.expires.toISOString() }
    } catch (cause) {
      const count = (failures.get(name)?.count ?? 0) + 1
      const [retryAt, error] = [new Date(Date.now() + backOff(count)).toISOString(), messageOf(cause)]
      failures.set(name, { count, retryAt, error, settings })
      return { name, state: 'failed', retryAt, error }
    } finally {
      writeFailures(plan.layout, failures)
    }
  }
}

export async function renew(plan: Plan, force: boolean, say: (text: string) => void): Promise<Outcome[]> {
  if (!plan.usesAcme) return []
  makeTlsDir(plan.layout)
  awaitLock(join(plan.layout.tlsDir, 'renew.lock'), 'ordering certificates', say)
  return new Renewal(plan, force, say).run()
}
