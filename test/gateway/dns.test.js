import dns from 'dns-packet'
import fc from 'fast-check'
import { describe, expect, it } from 'vitest'
import { RCODE, respond } from '../../src/gateway/dns/server.js'
import { Grants } from '../../src/gateway/dns/grants.js'
import { Lookups } from '../../src/gateway/dns/lookups.js'
import { answer } from '../../src/gateway/dns/answers.js'
import { sandbox } from '../support/sandbox.js'
import { DB, MACHINE, OWN, planWith } from './plan.js'

const query = (name, more) => dns.encode({ type: 'query', id: 7, questions: [{ name, type: 'TXT' }], ...more })
const edns = (udpPayloadSize) => ({ additionals: [{ type: 'OPT', name: '.', udpPayloadSize }] })
const nothing = async () => ({ rcode: RCODE.noSuchName })

describe('respond', () => {
  const header = query('a').subarray(0, 12)

  it.each([
    ['nothing', Buffer.alloc(0)],
    ['a header alone', header],
    ['a cut question', query('a.test').subarray(0, -2)],
    ['a name that points to itself', Buffer.concat([header, Buffer.from([0xc0, 12, 0, 1, 0, 1])])],
    ['a response', query('a.test', { type: 'response' })],
    ['an update', query('a.test', { flags: 5 << 11 })],
    ['no question', query('a.test', { questions: [] })],
    ['two questions', query('a.test', { questions: Array(2).fill({ name: 'a', type: 'A' }) })],
    ['a huge packet', Buffer.concat([query('a.test'), Buffer.alloc(2000)])],
  ])('drops %s', async (_, packet) => {
    expect(await respond(packet, nothing, true)).toBeUndefined()
  })

  it('drops a damaged packet, or else answers the very question that it holds', async () => {
    const good = query('api.example.com', edns(1232))
    const edits = fc.array(fc.tuple(fc.nat(good.length - 1), fc.nat(255)), { maxLength: 3 })
    const damaged = edits.map((all) => all.reduce((bytes, [at, byte]) => bytes.with(at, byte), Uint8Array.from(good)))
    let answered = 0
    const holds = async (bytes) => {
      const packet = Buffer.from(bytes)
      const reply = await respond(packet, nothing, true)
      if (!reply) return
      answered++
      expect(dns.decode(reply)).toMatchObject({ id: packet.readUInt16BE(), questions: dns.decode(packet).questions })
      expect(reply.length).toBeLessThanOrEqual(packet.length)
    }
    await fc.assert(fc.asyncProperty(fc.oneof(damaged, fc.uint8Array({ maxLength: 80 })), holds), { numRuns: 2000 })
    expect(answered).toBeGreaterThan(100)
  })

  it.each([
    [2, undefined, true, false],
    [3, undefined, true, true],
    [3, edns(4096), true, false],
    [9, edns(4096), true, true],
    [9, undefined, false, false],
  ])('with %i long strings and %j (datagram: %s), truncates: %s', async (count, more, datagram, cut) => {
    const data = Array(count).fill('x'.repeat(200))
    const found = async ({ name }) => ({ rcode: 0, answers: [{ name, type: 'TXT', data }] })
    const { flag_tc, answers } = dns.decode(await respond(query('a.test', more), found, datagram))
    expect([flag_tc, answers.length]).toEqual([cut, cut ? 0 : 1])
  })

  it('reports a lookup that fails as a failure, and not as a missing name', async () => {
    const reply = await respond(query('a.test'), () => Promise.reject(new Error()), true)
    expect(dns.decode(reply).rcode).toBe('SERVFAIL')
  })
})

describe('answer', () => {
  const WORLD = { 'mixed.test': ['203.0.113.10', '10.0.5.7', '2001:db8::1'], 'local.test': ['127.0.0.1'] }

  async function ask(egress, name, type = 'A', ipv6 = true) {
    const [sent, refused] = [[], []]
    const grants = new Grants(sandbox().path('grants'), 'life')
    const hosts = () => new Map([['printer', ['10.0.5.9']]])
    const asker = {
      ...planWith(egress),
      grants,
      machine: { routes: () => ({ own: OWN, ipv6 }), hosts, searchDomains: () => [] },
      lookups: { addressesOf: async (each) => (sent.push(each), WORLD[each] ?? []) },
      note: (each, no) => no && refused.push(each),
    }
    const { rcode, answers = [] } = await answer(asker, { name, type, class: 'IN' })
    return { result: rcode === RCODE.noSuchName ? 'NXDOMAIN' : answers.map(({ data }) => data), sent, refused, grants }
  }

  it.each([
    [[], 'DB', 'A', [DB]],
    [[], 'db', 'AAAA', []],
    [[], '3.8.30.172.in-addr.arpa', 'PTR', ['db']],
    [['lan'], '4.8.30.172.in-addr.arpa', 'PTR', 'NXDOMAIN'],
    [['internet'], 'mixed.test', 'A', ['203.0.113.10']],
    [['internet'], 'mixed.test', 'AAAA', ['2001:db8::1']],
    [['internet'], 'local.test', 'A', 'NXDOMAIN'],
    [['internet'], 'a b.test', 'A', 'NXDOMAIN'],
    [['mixed.test'], 'mixed.test', 'A', ['203.0.113.10', '10.0.5.7']],
    [['local.test'], 'local.test', 'A', [MACHINE]],
    [['10.0.5.0/24'], 'printer', 'A', ['10.0.5.9']],
    [['internet'], 'printer', 'A', 'NXDOMAIN'],
  ])('with %j, gives %s %s as %j', async (egress, name, type, expected) => {
    expect((await ask(egress, name, type)).result).toEqual(expected)
  })

  it('gives no IPv6 address on a machine that has none', async () => {
    expect((await ask(['internet'], 'mixed.test', 'AAAA', false)).result).toEqual([])
  })

  it('records a refused name, and does not send it out', async () => {
    expect(await ask(['a.test'], 'mixed.test')).toMatchObject({ result: 'NXDOMAIN', sent: [], refused: ['mixed.test'] })
  })

  it('grants just the addresses that may be reached', async () => {
    const { grants } = await ask(['internet'], 'mixed.test')
    expect(grants.addressesOf('mixed.test').sort()).toEqual(['2001:db8::1', '203.0.113.10'])
  })
})

it('lets a service have only a few lookups at once, and only so many waiting', async () => {
  const lookups = new Lookups()
  let [running, most] = [0, 0]
  const slow = async () => {
    most = Math.max(most, ++running)
    await new Promise(setImmediate)
    running--
  }
  const results = await Promise.allSettled(Array.from({ length: 1000 }, () => lookups.inTurn(slow)))
  expect([most, results.filter(({ status }) => status === 'fulfilled').length]).toEqual([8, 520])
  expect(await lookups.inTurn(async () => 'served')).toBe('served')
})
