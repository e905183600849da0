// Checks a certificate and its key before nginx sees them: one bad pair would stop every reload.
import type { X509Certificate } from 'node:crypto'
import { readFileSync, statSync } from 'node:fs'
import { createSecureContext } from 'node:tls'
import { codeOf, messageOf } from '../errors.js'
import { parseChain, parseKey } from '../input/pem.js'
import type { Certificate } from '../stack/plans/certificate.js'

export interface Pair {
  certificate: Certificate
  /** The names that it is for, in lower case. */
  names: string[]
  starts: Date
}

const LARGEST_FILE = 1024 * 1024

function namesOf({ subjectAltName, subject }: X509Certificate): string[] {
  const found = subjectAltName
    ? subjectAltName.matchAll(/(?:^|, )(?:DNS|IP Address):([^,"]+)/g)
    : (subject ?? '').matchAll(/^CN=(.+)$/gm)
  return [...found].map(([, name = '']) => name.toLowerCase())
}

/** The PEM is written afresh, so nothing unchecked gets through. Errors name the file at fault. */
export function parsePair(certText: string, keyText: string, certFile: string, keyFile = certFile): Pair {
  const chain = parseChain(certText, certFile)
  const privateKey = parseKey(keyText, keyFile)
  const [leaf] = chain
  if (!leaf.checkPrivateKey(privateKey))
    throw new Error(`${keyFile} is not the key of the first certificate in ${certFile}. Replace one of them.`)
  const cert = chain.join('')
  const key = privateKey.export({ type: 'pkcs8', format: 'pem' }).toString()
  try {
    // The level at which current distributions build OpenSSL. It covers the chain's keys and digests too.
    createSecureContext({ cert, key, ciphers: 'DEFAULT:@SECLEVEL=2' })
  } catch (error) {
    throw new Error(`${certFile} is refused by OpenSSL (${messageOf(error)}). Have it issued again.`, { cause: error })
  }
  const certificate = { cert, key, expires: new Date(leaf.validTo), fallback: false }
  return { certificate, names: namesOf(leaf), starts: new Date(leaf.validFrom) }
}

function read(file: string): string {
  try {
    const stats = statSync(file)
    // Reading a FIFO would hang the watcher.
    if (stats.isFile() && stats.size <= LARGEST_FILE) return readFileSync(file, 'utf8')
  } catch (error) {
    const why = codeOf(error) === 'ENOENT' ? 'is missing. Add it' : `cannot be read (${codeOf(error)}). Fix its access`
    throw new Error(`${file} ${why}.`, { cause: error })
  }
  throw new Error(`${file} is not a PEM file. Replace it.`)
}

export const readPair = (certFile: string, keyFile = certFile): Pair =>
  parsePair(read(certFile), read(keyFile), certFile, keyFile)

/** Differs whenever the file that a path leads to does. */
export function stampOf(path: string): string {
  try {
    const stats = statSync(path, { throwIfNoEntry: false })
    return stats ? `${stats.dev}:${stats.ino}:${stats.size}:${stats.ctimeMs}` : 'ENOENT'
  } catch (error) {
    return codeOf(error) ?? ''
  }
}

const SHORT_LIFETIME = 10 * 86_400_000

/** When a third of its lifetime is left, or half of a short one. */
export function renewalTime({ starts, certificate: { expires } }: Pair): number {
  const lifetime = expires.getTime() - starts.getTime()
  return expires.getTime() - lifetime / (lifetime < SHORT_LIFETIME ? 2 : 3)
}

/** Parses a pair again only when one of its files has changed. */
export class PairCache {
  private readonly entries = new Map<string, { stamp: string; result: Pair | Error }>()

  get(certFile: string, keyFile = certFile): Pair | Error {
    const stamp = stampOf(certFile) + (keyFile === certFile ? '' : ` ${stampOf(keyFile)}`)
    const known = this.entries.get(certFile)
    if (known?.stamp === stamp) return known.result
    let result: Pair | Error
    try {
      result = readPair(certFile, keyFile)
    } catch (error) {
      result = error as Error
    }
    this.entries.set(certFile, { stamp, result })
    return result
  }

  keepOnly(certFiles: string[]): void {
    const kept = new Set(certFiles)
    for (const file of this.entries.keys()) if (!kept.has(file)) this.entries.delete(file)
  }
}
