// The stack's own CA. Only those who need it import this file, as its library is large.
import { createPrivateKey, KeyObject, randomBytes, webcrypto } from 'node:crypto'
import { existsSync, linkSync, rmSync } from 'node:fs'
import { isIP } from 'node:net'
import * as x509 from '@peculiar/x509'
import { codeOf, messageOf, UserError } from '../errors.js'
import type { Layout } from '../stack/paths/layout.js'
import { type Pair, readPair } from './pair.js'
import { authorityFile, makeTlsDir, writeSecret } from './paths.js'

const DAY = 86_400_000
const ROOT_LIFETIME = 20 * 365 * DAY
const LEAF_LIFETIME = 90 * DAY
/** For clients whose clocks are behind. */
const BACKDATE = DAY
const ALGORITHM = { name: 'ECDSA', namedCurve: 'P-256', hash: 'SHA-256' }

const newKeys = () => webcrypto.subtle.generateKey(ALGORITHM, true, ['sign', 'verify'])

const validFor = (lifetime: number) => ({
  serialNumber: `01${randomBytes(15).toString('hex')}`,
  notBefore: new Date(Date.now() - BACKDATE),
  notAfter: new Date(Date.now() + lifetime),
  signingAlgorithm: ALGORITHM,
})

const pemOf = (key: webcrypto.CryptoKey, certificate: x509.X509Certificate) =>
  `${KeyObject.from(key).export({ type: 'pkcs8', format: 'pem' }).toString()}${certificate.toString('pem')}\n`

async function createRoot(layout: Layout): Promise<void> {
  const keys = await newKeys()
  const root = await x509.X509CertificateGenerator.createSelfSigned({
    ...validFor(ROOT_LIFETIME),
    // Trust stores confuse roots that share a name.
    name: [{ O: ['socket-gen'] }, { CN: [`${layout.name.slice(0, 40)} local CA ${randomBytes(4).toString('hex')}`] }],
    keys,
    extensions: [
      new x509.BasicConstraintsExtension(true, 0, true),
      new x509.KeyUsagesExtension(x509.KeyUsageFlags.keyCertSign | x509.KeyUsageFlags.cRLSign, true),
      await x509.SubjectKeyIdentifierExtension.create(keys.publicKey),
    ],
  })
  makeTlsDir(layout)
  const draft = `${authorityFile(layout)}.${process.pid}`
  writeSecret(draft, pemOf(keys.privateKey, root))
  try {
    // Unlike a rename, this loses to a root that another process has just made.
    linkSync(draft, authorityFile(layout))
  } catch (error) {
    if (codeOf(error) !== 'EEXIST') throw error
  } finally {
    rmSync(draft)
  }
}

/** Creates the root if there is none. A damaged one is never replaced, since clients have been told to trust it. */
export async function loadRoot(layout: Layout): Promise<Pair> {
  if (!existsSync(authorityFile(layout))) await createRoot(layout)
  try {
    return readPair(authorityFile(layout))
  } catch (error) {
    throw new UserError(`${messageOf(error)} Or delete it to start a new CA, which clients must then trust.`)
  }
}

/** Gives a function that returns a new key and certificate for a name, as one PEM text. */
export async function issuerOf({ certificate }: Pair): Promise<(name: string) => Promise<string>> {
  const root = new x509.X509Certificate(certificate.cert)
  const der = createPrivateKey(certificate.key).export({ type: 'pkcs8', format: 'der' })
  const signingKey = await webcrypto.subtle.importKey('pkcs8', der, ALGORITHM, false, ['sign'])
  const common = [
    new x509.BasicConstraintsExtension(false, undefined, true),
    new x509.KeyUsagesExtension(x509.KeyUsageFlags.digitalSignature, true),
    new x509.ExtendedKeyUsageExtension([x509.ExtendedKeyUsage.serverAuth]),
    await x509.AuthorityKeyIdentifierExtension.create(root.publicKey),
  ]
  return async (name) => {
    const { publicKey, privateKey } = await newKeys()
    const alternative = new x509.SubjectAlternativeNameExtension([{ type: isIP(name) ? 'ip' : 'dns', value: name }])
    const leaf = await x509.X509CertificateGenerator.create({
      ...validFor(LEAF_LIFETIME),
      // A common name holds 64 characters at most, and clients read only the alternative name.
      subject: [{ O: ['socket-gen'] }, ...(name.length <= 64 ? [{ CN: [name] }] : [])],
      issuer: root.subjectName,
      publicKey,
      signingKey,
      extensions: [...common, alternative],
    })
    return pemOf(privateKey, leaf)
  }
}
