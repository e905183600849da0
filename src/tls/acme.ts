// The conversation with an ACME CA. Every wait in it is bounded.
import { Agent } from 'node:https'
import { rootCertificates } from 'node:tls'
import acme from 'acme-client'
import { messageOf } from '../errors.js'
import { readText } from '../input/text.js'
import type { Plan } from '../stack/plan.js'
import { readIfExists } from '../system/files.js'
import type { Solver } from './challenges.js'
import { accountFile, writeSecret } from './paths.js'

const REQUEST_TIMEOUT = 30_000
const POLLING = { backoffAttempts: 25, backoffMin: 500, backoffMax: 8000 }

export interface Account {
  /** Returns a new key and its chain, as one PEM text. */
  order(name: string, solver: Solver, warn: (text: string) => void): Promise<string>
}

function configureRequests(ca: string | undefined): void {
  const { defaults, interceptors } = acme.axios
  // The library's retries would sleep through a Retry-After of days, and they lose the cause of a network error.
  interceptors.request.clear()
  interceptors.response.clear()
  interceptors.request.use((config) => Object.assign(config, { signal: AbortSignal.timeout(REQUEST_TIMEOUT) }))
  interceptors.response.use(undefined, (error: Error & { code?: string; config?: { url?: string } }) => {
    const why = error.code === 'ERR_CANCELED' ? `no answer in ${REQUEST_TIMEOUT / 1000} s` : error.message || error.code
    throw new Error(`${error.config?.url} cannot be reached: ${why}`, { cause: error })
  })
  if (ca) defaults.httpsAgent = new Agent({ ca: [...rootCertificates, readText(ca)] })
}

export async function openAccount({ layout, tls }: Plan, directoryUrl: string): Promise<Account> {
  const { ca, email } = tls.acme
  configureRequests(ca)
  let accountKey = readIfExists(accountFile(layout))
  if (!accountKey) {
    accountKey = (await acme.crypto.createPrivateEcdsaKey()).toString()
    writeSecret(accountFile(layout), accountKey)
  }
  const client = new acme.Client({ directoryUrl, accountKey, ...POLLING })
  await client.createAccount({ termsOfServiceAgreed: true, ...(email && { contact: [`mailto:${email}`] }) })

  return {
    async order(name, solver, warn) {
      const [key, csr] = await acme.crypto.createCsr({ altNames: [name] }, await acme.crypto.createPrivateEcdsaKey())
      const chain = await client.auto({
        csr,
        challengePriority: [solver.type],
        // Many machines cannot reach their own public address.
        skipChallengeVerification: true,
        async challengeCreateFn(_, { type, token }, answer) {
          if (type !== solver.type) throw new Error(`The CA does not offer ${solver.type} for it.`)
          await solver.set(token, answer)
        },
        async challengeRemoveFn(_, { token }, answer) {
          try {
            await solver.clear(token, answer)
          } catch (error) {
            warn(`The challenge for ${name} was not cleared: ${messageOf(error)}`)
          }
        },
      })
      return `${key.toString().trim()}\n${chain}`
    },
  }
}
