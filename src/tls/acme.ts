// What `renew` asks of an ACME CA. It imports this file only when it has to, as the libraries are large.
import { createHash } from 'node:crypto'
import { setTimeout as sleep } from 'node:timers/promises'
import { AuthorityKeyIdentifierExtension, X509Certificate } from '@peculiar/x509'
import acme from 'acme-client'
import { messageOf } from '../errors.js'
import { printable } from '../printable.js'
import type { Plan } from '../stack/plans/proxy.js'
import { type Account, openAccount } from './account.js'
import type { Suggestion } from './renewal-window.js'
import { type Answer, CaClient } from './ca-client.js'
import { CaError, isRefusal, type Problem } from './ca-error.js'
import type { Solver } from './challenges.js'
import type { Pair } from './pair.js'

const POLLING = { first: 500, longest: 8000, inAll: 300_000 }

interface Resource {
  status: string
  error?: Problem
}

interface Authorization extends Resource {
  challenges: (Resource & { type: string; url: string; token: string })[]
}

interface Order extends Resource {
  authorizations: string[]
  finalize: string
  certificate?: string
}

/** A certificate's name in RFC 9773: its issuer's key identifier, and its serial number as DER has it. */
function identifierOf({ certificate }: Pair): string | undefined {
  const leaf = new X509Certificate(acme.crypto.splitPemChain(certificate.cert)[0] ?? '')
  const issuer = leaf.getExtension(AuthorityKeyIdentifierExtension)?.keyId
  const serial = leaf.serialNumber.replace(/^(?=[89a-f])/i, '00')
  return issuer && [issuer, serial].map((hex) => Buffer.from(hex, 'hex').toString('base64url')).join('.')
}

/** Asks for a step that can be taken only once, and then waits until the resource at `url` has come of it. */
async function advance<Body extends Resource>(account: Account, step: string, payload: object, url: string) {
  const answer: Partial<Answer<unknown>> = await account.post(step, payload).catch((error: unknown) => {
    if (isRefusal(error) && error.wasRepeated) return {}
    throw error
  })
  return settle<Body>(account, url, answer.retryAt)
}

async function settle<Body extends Resource>(account: Account, url: string, retryAt?: number): Promise<Body> {
  const deadline = Date.now() + POLLING.inAll
  for (let pause = 0; ; pause = Math.min(pause * 2 || POLLING.first, POLLING.longest)) {
    const next = Math.max(Date.now() + pause, retryAt ?? 0)
    if (next > deadline) throw new CaError('The CA is taking too long over the order.', { retryAt, mayPass: true })
    await sleep(next - Date.now())
    const answer = await account.post<Body>(url)
    if (!['pending', 'processing'].includes(answer.body.status)) return answer.body
    retryAt = answer.retryAt
  }
}

const failure = (what: string, { status }: Resource, problem?: Problem) =>
  new Error(printable(String(problem?.detail ?? `The CA says that the ${what} is ${status}.`)))

async function prove(account: Account, url: string, solver: Solver, warn: (text: string) => void): Promise<void> {
  const { status, challenges } = (await account.post<Authorization>(url)).body
  if (status === 'valid') return
  const challenge = challenges.find(({ type }) => type === solver.type)
  if (!challenge) throw new Error(`The CA does not offer ${solver.type} for it.`)
  const proof = `${challenge.token}.${account.thumbprint}`
  const answer = solver.type === 'dns-01' ? createHash('sha256').update(proof).digest('base64url') : proof
  try {
    await solver.set(challenge.token, answer)
    // A CA may hand out again an order that an earlier run left unfinished.
    const result = await (challenge.status === 'pending'
      ? advance<Authorization>(account, challenge.url, {}, url)
      : settle<Authorization>(account, url))
    if (result.status !== 'valid') throw failure('proof', result, result.challenges.find(({ error }) => error)?.error)
  } finally {
    try {
      await solver.clear(challenge.token, answer)
    } catch (error) {
      warn(messageOf(error))
    }
  }
}

export class Acme {
  private readonly ca: CaClient
  private account?: Promise<Account>
  /** After one, the other names do not ask, so that no order waits behind their questions. */
  private adviceFault?: CaError

  constructor(
    private readonly plan: Plan,
    directoryUrl: string,
  ) {
    this.ca = new CaClient(directoryUrl, plan.tls.acme.ca)
  }

  /** When the CA would have a certificate renewed, if it tells. */
  async suggestion(pair: Pair): Promise<Suggestion> {
    const id = identifierOf(pair)
    const { renewalInfo } = await this.ca.directory()
    if (!id || !renewalInfo) return {}
    const url = `${renewalInfo.replace(/\/$/, '')}/${id}`
    if (this.adviceFault) throw this.adviceFault
    try {
      const { body, retryAt } = await this.ca.get<{ suggestedWindow?: Suggestion['window'] }>(url)
      return { window: body.suggestedWindow, retryAt }
    } catch (error) {
      if (error instanceof CaError && error.facts.mayPass) this.adviceFault = error
      throw error
    }
  }

  /** Returns a new key and its chain, as one PEM text. */
  async order(name: string, old: Pair | undefined, solver: Solver, warn: (text: string) => void): Promise<string> {
    await this.checkProfile()
    const account = await (this.account ??= openAccount(this.plan, this.ca))
    const { body: order, location } = await this.place(account, name, old)
    if (!location) throw new Error("The CA did not give the order's URL.")
    for (const url of order.authorizations)
      await prove(account, url, solver, (why) => warn(`The challenge for ${name} was not cleared: ${why}`))
    const ready = await settle<Order>(account, location)
    if (ready.status !== 'ready') throw failure('order', ready, ready.error)

    const [key, request] = await acme.crypto.createCsr({ altNames: [name] }, await acme.crypto.createPrivateEcdsaKey())
    const done = await advance<Order>(account, order.finalize, { csr: acme.crypto.getPemBodyAsB64u(request) }, location)
    if (!done.certificate) throw failure('order', done, done.error)
    return `${key.toString().trim()}\n${(await account.post<string>(done.certificate)).body}`
  }

  private async checkProfile(): Promise<void> {
    const { profile } = this.plan.tls.acme
    const offered = Object.keys((await this.ca.directory()).meta?.profiles ?? {})
    if (!profile || offered.includes(profile)) return
    const fix =
      offered.length > 0 ? `Set proxy.acme.profile to one of ${offered.join(', ')}` : 'Remove proxy.acme.profile'
    throw new Error(`The CA has no profile "${profile}". ${printable(fix)}.`)
  }

  private async place(account: Account, name: string, old: Pair | undefined): Promise<Answer<Order>> {
    const { newOrder, renewalInfo } = await this.ca.directory()
    const order = { identifiers: [{ type: 'dns', value: name }], profile: this.plan.tls.acme.profile }
    // Let's Encrypt does not count such an order against its limits.
    const replaces = old && renewalInfo && identifierOf(old)
    try {
      if (replaces) return await account.post(newOrder, { ...order, replaces })
    } catch (error) {
      // The old one may be another account's, or have been replaced already. Some CAs call that a fault of their own.
      if (!isRefusal(error) && !(error instanceof CaError && error.facts.status === 500)) throw error
    }
    return account.post(newOrder, order)
  }
}
