import { createPrivateKey, generateKeyPairSync, webcrypto, X509Certificate } from 'node:crypto'
import { mkdirSync, renameSync, statSync, symlinkSync } from 'node:fs'
import * as x509 from '@peculiar/x509'
import { describe, expect, it, onTestFinished, vi } from 'vitest'
import { CertificateStore } from '../../src/tls/store.js'
import { sandbox } from '../support/sandbox.js'

const DAY = 86_400_000
const rsa = (modulusLength, hash = 'SHA-256') => ({
  name: 'RSASSA-PKCS1-v1_5',
  modulusLength,
  publicExponent: new Uint8Array([1, 0, 1]),
  hash,
})

async function pair(names, { days = 30, algorithm = { name: 'ECDSA', namedCurve: 'P-256', hash: 'SHA-256' } } = {}) {
  const keys = await webcrypto.subtle.generateKey(algorithm, true, ['sign', 'verify'])
  const cert = await x509.X509CertificateGenerator.createSelfSigned({
    name: 'O=test',
    keys,
    signingAlgorithm: algorithm,
    notBefore: new Date(Date.now() - 10 * DAY),
    notAfter: new Date(Date.now() + days * DAY),
    extensions: [new x509.SubjectAlternativeNameExtension(names.map((value) => ({ type: 'dns', value })))],
  })
  const key = x509.PemConverter.encode(await webcrypto.subtle.exportKey('pkcs8', keys.privateKey), 'PRIVATE KEY')
  return { crt: `${cert.toString('pem')}\n`, key }
}

function setUp(mode, box = sandbox({ 'socket-gen.yml': 'name: home' })) {
  const stateDir = box.path('state/socket-gen/home')
  const places = { tlsDir: `${stateDir}/tls`, challengeDir: `${stateDir}/c`, unitDir: box.dir, quadletDir: box.dir }
  const layout = { name: 'home', stateDir, runtimeDir: box.path('run/home'), ...places }
  const store = new CertificateStore(
    { layout, tls: mode === 'files' ? { certs: box.path('certs') } : {}, usesAcme: mode === 'acme' },
    console,
  )
  return {
    box,
    store,
    put: (stem, files) => Object.entries(files).forEach(([ext, text]) => box.write(`${stem}.${ext}`, text)),
    async resolve(...names) {
      const warnings = []
      const wanted = names.map((name) => ({ name, mode }))
      return { found: Object.fromEntries(await store.resolve(wanted, (text) => warnings.push(text))), warnings }
    },
  }
}

describe('a certificate directory', () => {
  it('prefers an exact name, then a wildcard of one label, then the default', async () => {
    const { put, resolve } = setUp('files')
    const [san, wild, other] = await Promise.all([pair(['a.x.test', 'B.test']), pair(['*.x.test']), pair(['d.test'])])
    put('certs/several', san)
    put('certs/wild', wild)
    expect((await resolve('c.test')).found).toEqual({})
    put('certs/default', other)
    const { found, warnings } = await resolve('a.x.test', 'b.test', 'b.x.test', '*.x.test', 'a.b.x.test', 'd.test')
    expect(warnings).toEqual([])
    expect(Object.values(found).map(({ cert, fallback }) => [cert, fallback])).toEqual([
      [san.crt, false],
      [san.crt, false],
      [wild.crt, false],
      [wild.crt, false],
      [other.crt, true],
      [other.crt, false],
    ])
    const again = await resolve('b.test', 'a.b.x.test')
    for (const name of ['b.test', 'a.b.x.test']) expect(again.found[name]).toBe(found[name])
  })

  it('passes over an expired certificate when another fits', async () => {
    const { put, resolve } = setUp('files')
    const wild = await pair(['*.x.test'])
    put('certs/a.x.test', await pair(['a.x.test'], { days: -1 }))
    put('certs/wild', wild)
    const { found, warnings } = await resolve('a.x.test')
    expect(found['a.x.test'].cert).toBe(wild.crt)
    expect(warnings).toEqual([expect.stringContaining('a.x.test.crt is valid only from')])
  })

  const pem = { type: 'pkcs8', format: 'pem' }
  const locked = (key) => createPrivateKey(key).export({ ...pem, cipher: 'aes-128-cbc', passphrase: 'secret' })
  const stranger = () => generateKeyPairSync('ec', { namedCurve: 'P-256' }).privateKey.export(pem)
  const weak = () => pair(['bad.test'], { algorithm: rsa(1024) })
  it.each([
    ['crt holds no certificate', ({ key }) => ({ crt: 'text', key })],
    ['crt holds a damaged', ({ crt, key }) => ({ crt: crt + crt.slice(0, 200), key })],
    ['crt is refused by OpenSSL', async ({ crt, key }) => ({ crt: crt + (await weak()).crt, key })],
    ['key is missing', ({ crt }) => ({ crt })],
    ['key is not the key', ({ crt }) => ({ crt, key: stranger() })],
    ['key is encrypted', ({ crt, key }) => ({ crt, key: locked(key) })],
    ['key is too weak', weak],
  ])('warns that the %s, and keeps the other pairs', async (text, spoil) => {
    const { put, resolve } = setUp('files')
    put('certs/good.test', await pair(['good.test']))
    put('certs/bad.test', await spoil(await pair(['bad.test'])))
    const { found, warnings } = await resolve('bad.test', 'good.test')
    expect(Object.keys(found)).toEqual(['good.test'])
    expect(warnings).toEqual([expect.stringContaining(`certs/bad.test.${text}`)])
  })

  it('notices the directory appear, and a link in the middle of a chain being repointed', async () => {
    const { box, store, put, resolve } = setUp('files')
    const [first, second] = await Promise.all([pair(['a.test']), pair(['a.test'])])
    put('archive/1', first)
    put('archive/2', second)
    let served
    store.watch(async () => (served = (await resolve('a.test')).found['a.test']?.cert))
    for (const dir of ['live', 'certs']) mkdirSync(box.path(dir))
    for (const ext of ['crt', 'key']) {
      symlinkSync(`../archive/1.${ext}`, box.path(`live/${ext}`))
      symlinkSync(box.path(`live/${ext}`), box.path(`certs/a.test.${ext}`))
    }
    await expect.poll(() => served, { timeout: 10_000 }).toBe(first.crt)
    for (const ext of ['crt', 'key']) {
      symlinkSync(`../archive/2.${ext}`, box.path('live/new'))
      renameSync(box.path('live/new'), box.path(`live/${ext}`))
    }
    await expect.poll(() => served, { timeout: 10_000 }).toBe(second.crt)
  })
})

describe('the local CA', () => {
  it('issues under the root that "ca" prints, and keeps what it issued', async () => {
    const { box, resolve } = setUp('internal')
    const printed = await Promise.all([box.run(['ca', '--scope', 'user']), box.run(['ca', '--scope', 'user'])])
    expect(printed[0].stdout).toBe(printed[1].stdout)
    expect(printed[0].stdout).not.toContain('PRIVATE')
    const names = ['a.lan', '*.b.lan', Array(4).fill('x'.repeat(62)).join('.')]
    const { found, warnings } = await resolve(...names)
    expect(warnings).toEqual([])
    for (const name of names) {
      const leaf = new X509Certificate(found[name].cert)
      expect(leaf.subjectAltName).toBe(`DNS:${name}`)
      expect(leaf.verify(new X509Certificate(printed[0].stdout).publicKey)).toBe(true)
    }
    expect((await resolve('a.lan')).found['a.lan']).toBe(found['a.lan'])
    expect((await setUp('internal', box).resolve(...names)).found).toEqual(found)
    for (const file of ['ca.pem', 'internal/a.lan.pem'])
      expect(statSync(box.path(`state/socket-gen/home/tls/${file}`)).mode & 0o777).toBe(0o600)
  })

  it('asks for a pass and renews once a third of the lifetime is left', async () => {
    vi.useFakeTimers({ toFake: ['Date', 'setInterval'] })
    onTestFinished(() => vi.useRealTimers())
    const { store, resolve } = setUp('internal')
    const onChange = vi.fn()
    store.watch(onChange)
    const { expires } = (await resolve('a.lan')).found['a.lan']
    for (const [daysLeft, calls] of [
      [31, 0],
      [29, 1],
    ]) {
      vi.setSystemTime(expires - daysLeft * DAY)
      vi.advanceTimersToNextTimer()
      expect(onChange).toHaveBeenCalledTimes(calls)
    }
    expect(+(await resolve('a.lan')).found['a.lan'].expires).toBeGreaterThan(+expires + 60 * DAY)
  })

  it('never replaces a damaged root', async () => {
    const { box, resolve } = setUp('internal')
    box.write('state/socket-gen/home/tls/ca.pem', 'damaged')
    expect(await resolve('a.lan')).toEqual({ found: {}, warnings: [expect.stringContaining('ca.pem holds no')] })
    expect(box.read('state/socket-gen/home/tls/ca.pem')).toBe('damaged')
  })
})

it('records the ACME names that are wanted, and serves those that are issued', async () => {
  const { box, resolve } = setUp('acme')
  const { crt, key } = await pair(['a.test'])
  box.write('state/socket-gen/home/tls/acme/a.test.pem', `${key}\n${crt}`)
  expect(Object.keys((await resolve('b.test', 'a.test')).found)).toEqual(['a.test'])
  expect(JSON.parse(box.read('state/socket-gen/home/tls/wanted.json'))).toEqual(['a.test', 'b.test'])
})
