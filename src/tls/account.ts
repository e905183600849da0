// The stack's account with an ACME CA, whose key signs every request.
import { createHash, createHmac, sign } from 'node:crypto'
import acme from 'acme-client'
import { messageOf } from '../errors.js'
import { readText } from '../input/text.js'
import type { Plan } from '../stack/plans/proxy.js'
import { readIfExists } from '../system/files.js'
import type { Answer, CaClient } from './ca-client.js'
import { isRefusal } from './ca-error.js'
import { accountFile, writeSecret } from './paths.js'

export interface Account {
  /** With no payload, it only reads. */
  post<Body>(url: string, payload?: object): Promise<Answer<Body>>
  /** The digest of its public key, which is part of each challenge's answer. */
  thumbprint: string
}

const encode = (value?: object) => (value ? Buffer.from(JSON.stringify(value)).toString('base64url') : '')

function jws(header: object, payload: object | undefined, signer: (text: Buffer) => Buffer) {
  const parts = { protected: encode(header), payload: encode(payload) }
  return { ...parts, signature: signer(Buffer.from(`${parts.protected}.${parts.payload}`)).toString('base64url') }
}

/** Ties the new account to one that the user has with the CA. */
function binding({ key_id, hmac_key_file }: NonNullable<Plan['tls']['acme']['eab']>, url: string, jwk: object) {
  const secret = readText(hmac_key_file).trim()
  if (!/^[\w+/-]+=*$/.test(secret)) throw new Error(`${hmac_key_file} must hold only the CA's HMAC key, in base64.`)
  const hmac = createHmac('sha256', Buffer.from(secret, 'base64url'))
  return jws({ alg: 'HS256', kid: key_id, url }, jwk, (text) => hmac.update(text).digest())
}

async function keyOf({ layout }: Plan) {
  const file = accountFile(layout)
  const key = readIfExists(file) || (await acme.crypto.createPrivateEcdsaKey()).toString()
  if (!readIfExists(file)) writeSecret(file, key)
  try {
    return { key, jwk: acme.crypto.getJwk(key) }
  } catch (cause) {
    throw new Error(`${file} is damaged (${messageOf(cause)}). Delete it to open a new account.`, { cause })
  }
}

export async function openAccount(plan: Plan, ca: CaClient): Promise<Account> {
  const { email, eab } = plan.tls.acme
  const { key, jwk } = await keyOf(plan)
  const [alg, bits] = 'crv' in jwk ? ['ES', jwk.crv.slice(2).replace('521', '512')] : ['RS', '256']
  const signer = (text: Buffer) => sign(`sha${bits}`, text, { key, dsaEncoding: 'ieee-p1363' })
  const postAs =
    (identity: object) =>
    <Body>(url: string, payload?: object) =>
      ca.post<Body>(url, (nonce) => jws({ alg: alg + bits, ...identity, nonce, url }, payload, signer))

  const { newAccount, meta } = await ca.directory()
  const contact = email && [`mailto:${email}`]
  const create = () => {
    if (meta?.externalAccountRequired && !eab)
      throw new Error('The CA wants an account that you already have with it. Set proxy.acme.eab.')
    const externalAccountBinding = eab && binding(eab, newAccount, jwk)
    return postAs({ jwk })(newAccount, { termsOfServiceAgreed: true, contact, externalAccountBinding })
  }
  // Looked for first, since some CAs take a binding only once.
  const existing = await postAs({ jwk })(newAccount, { onlyReturnExisting: true }).catch((error: unknown) => {
    if (!isRefusal(error) || error.facts.type !== 'accountDoesNotExist') throw error
  })
  const { location: kid } = existing ?? (await create())
  if (!kid) throw new Error("The CA did not give the account's URL.")
  const post = postAs({ kid })
  if (existing && contact) await post(kid, { contact })
  return { post, thumbprint: createHash('sha256').update(JSON.stringify(jwk)).digest('base64url') }
}
