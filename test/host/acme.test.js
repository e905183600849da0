import { randomBytes } from 'node:crypto'
import { expect, it } from 'vitest'
import { sandbox } from '../support/sandbox.js'
import { faultyCa, problem } from './faulty-ca.js'

const DAY = 86_400_000
const [A, B] = ['*.a.test', '*.b.test']

async function setUp(names, pebbleSettings) {
  const box = sandbox({ 'tls/wanted.json': JSON.stringify(names) })
  const ca = await faultyCa(box, pebbleSettings)
  async function renew(settings = {}, ...args) {
    const layout = { stateDir: box.dir, tlsDir: box.path('tls') }
    const tls = { dir: box.dir, acme: { ...ca.settings, dns_hook: ['true'], ...settings } }
    box.write('plan.json', JSON.stringify({ format: 1, layout, http: [], https: [], routes: [], tls, usesAcme: true }))
    ca.calls = []
    const { certificates, error } = JSON.parse((await box.run(['renew', '--plan=plan.json', '--json', ...args])).stdout)
    return certificates ?? error.message
  }
  return { box, ca, renew }
}

const issued = [{ state: 'issued' }]
const failed = (text) => [{ state: 'failed', error: expect.stringContaining(text) }]
const changed = (answer, change) => ({ ...answer, body: JSON.stringify(change(JSON.parse(answer.body))) })

it('gets a certificate though the first answer of each kind is lost or is an error', async () => {
  const { ca, renew } = await setUp([A])
  ca.fault = async ({ kind }, pass) => {
    if (ca.callsTo(kind).length > 1) return pass()
    if (kind === 'dir') return { status: 502, headers: {}, body: '<html>' }
    if (kind === 'authZ') return problem(500, 'serverInternal')
    await pass()
  }
  expect(await renew()).toMatchObject(issued)
  expect(['order-plz', 'chalZ', 'finalize-order'].map((kind) => ca.callsTo(kind).length)).toEqual([2, 2, 2])
})

it('takes a new nonce when one is refused, but not for ever', async () => {
  const { ca, renew } = await setUp([A])
  const refuse = (times) => (call, pass) =>
    call.kind === 'order-plz' && ca.callsTo(call.kind).length <= times ? problem(400, 'badNonce') : pass()
  ca.fault = refuse(Infinity)
  expect(await renew()).toMatchObject(failed('badNonce'))
  expect(ca.callsTo('order-plz')).toHaveLength(10)
  ca.fault = refuse(9)
  expect(await renew({}, A)).toMatchObject(issued)
})

it('waits out a short Retry-After, and leaves a long one to a later run', async () => {
  const { ca, renew } = await setUp([A, B])
  const until = new Date(Date.now() + 3 * DAY).toUTCString()
  let busyUntil
  ca.fault = ({ kind, payload, time }, pass) => {
    if (kind !== 'order-plz') return pass()
    if (payload.identifiers[0].value === B) return problem(429, 'rateLimited', { 'retry-after': until })
    return time < (busyUntil ??= time + 1900) ? problem(503, 'rateLimited', { 'retry-after': '2' }) : pass()
  }
  const retryAt = new Date(until).toISOString()
  expect(await renew()).toMatchObject([...issued, { state: 'failed', retryAt }])
  expect(ca.callsTo('order-plz')).toHaveLength(3)
  expect(await renew()).toMatchObject([{ state: 'current' }, { state: 'waiting', retryAt }])
  expect(ca.calls).toEqual([])
})

it('has four orders open at the most, and stops asking a CA that is down for long', async () => {
  const { ca, renew } = await setUp([...'abcdefghi'].map((label) => `*.${label}.test`))
  ca.fault = async ({ kind }, pass) => {
    if (kind !== 'order-plz') return pass()
    await expect.poll(() => ca.callsTo(kind).length, { timeout: 10_000 }).toBeGreaterThanOrEqual(4)
    return problem(503, 'serverInternal', { 'retry-after': '7200' })
  }
  expect(await renew()).toMatchObject(Array(9).fill(failed('serverInternal')[0]))
  expect(ca.callsTo('order-plz')).toHaveLength(4)
})

it('goes on ordering when only renewal information is down', async () => {
  const { ca, renew } = await setUp([...'abcde'].map((label) => `*.${label}.test`))
  ca.fault = ({ kind }, pass) =>
    kind === 'renewalInfo' ? problem(503, 'serverInternal', { 'retry-after': '7200' }) : pass()
  expect(await renew()).toMatchObject(Array(5).fill(issued[0]))
  expect(ca.callsTo('renewalInfo').length).toBeLessThan(5)
})

it('renews when the CA says so, and names the certificate that it replaces', async () => {
  const { box, ca, renew } = await setUp([A], { certificateValidityPeriod: (6 * DAY) / 1000 })
  const daysLeft = ([{ expires, renewAt }]) => (Date.parse(expires) - Date.parse(renewAt)) / DAY
  const advising = (answer) => {
    box.remove('tls/advice.json')
    ca.fault = async ({ kind }, pass) => (kind === 'renewalInfo' ? answer(await pass()) : pass())
  }
  const statuses = []
  advising((answer) => statuses.push(answer.status) && problem(404, 'malformed'))
  expect(daysLeft(await renew())).toBeCloseTo(3)
  // So pebble knows the certificate by the name that it was given.
  expect(statuses).toEqual([200])
  const id = ca.callsTo('renewalInfo')[0].url.split('/').at(-1)

  const suggestedWindow = { start: '2020-01-01T00:00:00Z', end: '2020-01-02T00:00:00Z' }
  advising((answer) => changed(answer, () => ({ suggestedWindow })))
  expect(await renew()).toMatchObject(issued)
  expect(ca.callsTo('order-plz').map(({ payload }) => payload.replaces)).toEqual([id])
  expect(await renew()).toMatchObject([{ state: 'current' }])

  // Another account may not replace it, and orders afresh.
  box.remove('tls/account.key')
  advising((answer) => answer)
  expect(await renew({}, '--force')).toMatchObject(issued)
  expect(ca.callsTo('order-plz').map(({ payload }) => 'replaces' in payload)).toEqual([true, false])
})

it('binds a new account to an external one, once', async () => {
  const key = randomBytes(32).toString('base64url')
  const { box, renew } = await setUp([A], { externalAccountBindingRequired: true, externalAccountMACKeys: { me: key } })
  const eab = { key_id: 'me', hmac_key_file: box.path('hmac') }
  expect(await renew()).toMatchObject(failed('Set proxy.acme.eab'))
  box.write('hmac', `${key}\n`)
  expect(await renew({ eab })).toMatchObject(issued)
  box.write('hmac', 'used up')
  expect(await renew({ eab, email: 'me@a.test' }, '--force')).toMatchObject(issued)
})

it('orders just the names given, in a profile that the CA offers', async () => {
  const { ca, renew } = await setUp([A, B])
  ca.fault = async ({ kind }, pass) =>
    kind === 'dir' ? changed(await pass(), (all) => ({ ...all, meta: { profiles: { brief: '', usual: '' } } })) : pass()
  expect(await renew({}, '*.b.tset')).toContain(`Did you mean "${B}"?`)
  expect(await renew({}, B.toUpperCase())).toMatchObject([{ name: B, state: 'issued' }])
  expect(await renew({ profile: 'long' }, B)).toMatchObject(failed('one of brief, usual'))
  expect(await renew({ profile: 'brief' }, B)).toMatchObject(issued)
  expect(ca.callsTo('order-plz').map(({ payload }) => payload.profile)).toEqual(['brief'])
})
