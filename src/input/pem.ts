// Certificates and keys, read from PEM text.
import { createPrivateKey, type KeyObject, X509Certificate } from 'node:crypto'

const certificateBlocks = (text: string): string[] =>
  text.match(/-----BEGIN CERTIFICATE-----[^-]*(-----END CERTIFICATE-----)?/g) ?? []

/** Only what nginx is sure to load. Throws if there is no certificate in it. */
export function parseCertificates(pem: string): string {
  const blocks = certificateBlocks(pem).filter((block) => block.endsWith('-----END CERTIFICATE-----'))
  try {
    if (blocks.length > 0) return blocks.map((block) => new X509Certificate(block).toString()).join('')
  } catch {
    // A damaged one gets the same message.
  }
  throw new Error('is not a file of PEM certificates.')
}

export function parseChain(text: string, file: string): [X509Certificate, ...X509Certificate[]] {
  const blocks = certificateBlocks(text)
  let chain: X509Certificate[]
  try {
    chain = blocks.map((block) => new X509Certificate(block))
  } catch {
    throw new Error(`${file} holds a damaged certificate. Copy it again.`)
  }
  const [leaf, ...rest] = chain
  if (!leaf) throw new Error(`${file} holds no certificate in PEM form. Replace it.`)
  return [leaf, ...rest]
}

const CURVES = ['prime256v1', 'secp384r1', 'secp521r1']

export function parseKey(text: string, file: string): KeyObject {
  if (/BEGIN ENCRYPTED|Proc-Type: 4,ENCRYPTED/.test(text))
    throw new Error(`${file} is encrypted. Remove its passphrase with "openssl pkey".`)
  let key: KeyObject
  try {
    key = createPrivateKey(text)
  } catch {
    throw new Error(`${file} holds no private key in PEM form. Replace it.`)
  }
  const { modulusLength = 0, namedCurve = '' } = key.asymmetricKeyDetails ?? {}
  const type = key.asymmetricKeyType ?? ''
  if (!(type.startsWith('rsa') ? modulusLength >= 2048 : type.startsWith('ed') || CURVES.includes(namedCurve)))
    throw new Error(`${file} is too weak or too unusual a key. Use RSA of 2048 bits or more, P-256 or P-384.`)
  return key
}
