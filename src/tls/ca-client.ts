// Requests to an ACME CA (RFC 8555). What may pass is tried again, and every wait is bounded.
import { Agent } from 'node:https'
import { setTimeout as sleep } from 'node:timers/promises'
import { rootCertificates } from 'node:tls'
import acme from 'acme-client'
import { codeOf, messageOf } from '../errors.js'
import { readText } from '../input/text.js'
import { packageVersion } from '../package.js'
import { printable } from '../printable.js'
import { CaError, type Problem, retryTime } from './ca-error.js'

const REQUEST_TIMEOUT = 30_000
const LARGEST_ANSWER = 1024 * 1024
/** The pauses between the tries of one request. */
const PAUSES = [500, 1000, 2000, 4000]
/** A longer Retry-After is left to a later run. */
const LONGEST_PAUSE = 60_000
const MOST_BAD_NONCES = 10

export interface Directory {
  newNonce: string
  newAccount: string
  newOrder: string
  renewalInfo?: string
  meta?: { externalAccountRequired?: boolean; profiles?: Record<string, string> }
}

export interface Answer<Body> {
  body: Body
  location?: string
  /** From Retry-After. */
  retryAt?: number
}

function unreachable(url: string, cause: unknown): CaError {
  const code = codeOf(cause) ?? ''
  const distrusted = /CERT|SIGNATURE/.test(code)
  const why = code === 'ERR_CANCELED' ? `no answer in ${REQUEST_TIMEOUT / 1000} s` : messageOf(cause) || code
  const fix = distrusted ? '. For a private CA, name its root in proxy.acme.ca.' : ''
  return new CaError(`${url} cannot be reached: ${why}${fix}`, { mayPass: !distrusted })
}

function refusal(url: string, status: number, problem: Problem | undefined, retryAt?: number): CaError {
  const type = String(problem?.type).split(':').at(-1)
  const detail = printable(String(problem?.detail ?? `${url} answered with status ${status}.`))
  // With no time given, a rate limit will not have ended in a few seconds.
  return new CaError(detail, { type, status, retryAt, mayPass: status >= 500 || (status === 429 && !!retryAt) })
}

export class CaClient {
  private readonly agent: Agent
  private readonly nonces: string[] = []
  private listing?: Promise<Directory>
  /** Set once the CA has said that it is down for long, so that the other names do not ask. */
  private outage?: CaError

  constructor(
    readonly url: string,
    root: string | undefined,
  ) {
    this.agent = new Agent({ ca: root ? [...rootCertificates, readText(root)] : undefined })
    // The library's own retries would sleep through a Retry-After of days.
    acme.axios.interceptors.request.clear()
    acme.axios.interceptors.response.clear()
  }

  directory(): Promise<Directory> {
    return (this.listing ??= this.get<Directory | undefined>(this.url).then(({ body }) => {
      if (body?.newNonce && body.newAccount && body.newOrder) return body
      throw new Error(`${this.url} is not an ACME directory. Correct proxy.acme.directory.`)
    }))
  }

  get<Body>(url: string): Promise<Answer<Body>> {
    return this.persist(() => this.send('GET', url))
  }

  /** `sign` is called for each try, since a nonce is good only once. */
  async post<Body>(url: string, sign: (nonce: string) => object): Promise<Answer<Body>> {
    const { newNonce } = await this.directory()
    const attempt = async () => {
      if (this.outage) throw this.outage
      if (this.nonces.length === 0) await this.send('HEAD', newNonce)
      const nonce = this.nonces.pop()
      if (!nonce) throw new CaError(`${newNonce} gave no nonce.`, { mayPass: true })
      return this.send<Body>('POST', url, sign(nonce))
    }
    try {
      return await this.persist(attempt)
    } catch (error) {
      const { status, retryAt = 0 } = error instanceof CaError ? error.facts : {}
      if (status === 503 && retryAt - Date.now() > LONGEST_PAUSE) this.outage = error as CaError
      throw error
    }
  }

  private async persist<Result>(attempt: () => Promise<Result>): Promise<Result> {
    for (let faults = 0, badNonces = 0; ;) {
      try {
        return await attempt()
      } catch (error) {
        if (!(error instanceof CaError)) throw error
        error.wasRepeated = faults > 0
        const { type, mayPass, retryAt = 0 } = error.facts
        if (type === 'badNonce' && ++badNonces < MOST_BAD_NONCES) continue
        const pause = Math.max(PAUSES[faults++] ?? Infinity, retryAt - Date.now())
        if (!mayPass || pause > LONGEST_PAUSE) throw error
        await sleep(pause)
      }
    }
  }

  private async send<Body>(method: string, url: string, signed?: object): Promise<Answer<Body>> {
    const { status, headers, data } = await acme.axios
      .request<Body>({
        method,
        url,
        data: signed,
        headers: {
          'User-Agent': `socket-gen/${packageVersion()}`,
          ...(signed && { 'Content-Type': 'application/jose+json' }),
        },
        httpsAgent: this.agent,
        maxContentLength: LARGEST_ANSWER,
        signal: AbortSignal.timeout(REQUEST_TIMEOUT),
        validateStatus: null,
      })
      .catch((error: unknown) => Promise.reject(unreachable(url, error)))
    const header = (name: string) => headers[name] as string | undefined
    const [nonce, retryAt] = [header('replay-nonce'), retryTime(header('retry-after'))]
    if (nonce) this.nonces.push(nonce)
    if (status >= 300) throw refusal(url, status, data as Problem | undefined, retryAt)
    return { body: data, location: header('location'), retryAt }
  }
}
