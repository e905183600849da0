import { describe, expect, it } from 'vitest'
import { widened } from '../../src/gateway/plans.js'
import { allows, judge, sourceOf } from '../../src/gateway/policy.js'
import { sourceFor } from '../../src/gateway/published.js'
import { parseEgress } from '../../src/stack/schema/egress.js'
import { DB, FRONT, MACHINE, OWN, planWith, SELF, STRANGER } from './plan.js'

const ADDRESSES = {
  public: ['203.0.113.10', '::ffff:203.0.113.10', '2001:db8::1', '64:ff9b::cb00:710a'],
  lan: ['10.0.5.7', '::ffff:10.0.5.7', '192.168.1.1', 'fd12::1', '64:ff9b::a00:507'],
  own: ['198.51.100.1', '::ffff:198.51.100.1', '2002:c633:6401::1', '192.168.1.2', '2001:DB8:1:0::1'],
  shared: ['100.64.0.1'],
  onLink: ['127.0.0.1', '::1', '::ffff:127.0.0.1', '169.254.1.1', 'fe80::1', '64:ff9b::7f00:1'],
  unusable: ['0.0.0.0', '::', '224.0.0.1', '255.255.255.255', 'ff02::1'],
}

describe('allows', () => {
  it.each([
    [[], []],
    [['internet'], ['public']],
    [['lan'], ['lan']],
    [['machine'], ['own']],
    [
      ['0.0.0.0/0', '::/0'],
      ['public', 'lan', 'own', 'shared'],
    ],
    [['*.example.com'], ['public', 'lan', 'own', 'shared']],
    [['api.example.com'], ['public', 'lan', 'own', 'shared', 'onLink']],
    [['cdn.example.com', 'example.com', '*.api.example.com'], []],
  ])('lets %j follow api.example.com to %j', (egress, kinds) => {
    const passes = (address) => allows(egress.map(parseEgress), { address, port: 443, names: ['api.example.com'] }, OWN)
    expect(Object.values(ADDRESSES).flat().filter(passes)).toEqual(kinds.flatMap((kind) => ADDRESSES[kind]))
  })

  it.each([
    ['internet:443', '203.0.113.10', 443, [], true],
    ['internet:443', '203.0.113.10', 80, [], false],
    ['internet:443', '203.0.113.10', undefined, [], true],
    ['10.0.5.0/24', '10.0.5.255', 1, [], true],
    ['10.0.5.0/24', '::ffff:10.0.5.7', 1, [], true],
    ['10.0.5.0/24', '10.0.6.0', 1, [], false],
    ['::/0', '::ffff:10.0.5.7', 1, [], false],
    ['10.0.5.7:22', '10.0.5.7', 23, [], false],
    ['169.254.1.1', '169.254.1.1', 80, [], true],
    ['127.0.0.1:80', '127.0.0.1', 80, [], true],
    ['api.example.com', '203.0.113.10', 443, [], false],
    ['api.example.com:443', '203.0.113.10', 443, ['other.test', 'api.example.com'], true],
    ['*.example.com', '203.0.113.10', 443, ['a.b.example.com'], true],
    ['*.example.com', '203.0.113.10', 443, ['example.com', 'badexample.com'], false],
  ])('%s: %s, port %s, known as %j, is %s', (rule, address, port, names, expected) => {
    expect(allows([parseEgress(rule)], { address, port, names }, OWN)).toBe(expected)
  })
})

describe('judge', () => {
  const APP = 'app.example.net'
  const HOST = 'host.containers.internal'
  const nowhere = { to: 'nowhere' }

  it.each([
    [[], DB, 1, [], { to: 'link', service: 'db' }],
    [['lan', '0.0.0.0/0'], STRANGER, 80, [], nowhere],
    [['a.test'], STRANGER, 80, ['a.test'], nowhere],
    [['lan', '0.0.0.0/0'], MACHINE, 22, [], nowhere],
    [['internet'], '203.0.113.10', 80, [], { to: 'address' }],
    [['internet'], '10.0.5.7', 80, ['a.test'], nowhere],
    [[], FRONT, 80, [APP], { to: 'proxy', secure: false, name: APP }],
    [[], FRONT, 8443, [APP], { to: 'proxy', secure: true, name: APP }],
    [[], FRONT, 80, ['unlinked.example.net'], { to: 'proxy', secure: false, name: 'proxy' }],
    [[], FRONT, 22, [APP], nowhere],
    [[`${APP}:22`], FRONT, 22, [APP], { to: 'name', name: APP }],
    [['internet'], FRONT, 22, [APP], { to: 'name', name: APP }],
    [[`${HOST}:25`], MACHINE, 25, [], { to: 'name', name: HOST }],
    [[`${HOST}:25`], MACHINE, 22, [HOST], nowhere],
  ])('with %j, sends %s port %i, known as %j, to %j', (egress, address, port, names, verdict) => {
    const standIns = egress.some((entry) => entry.startsWith(HOST)) ? { [HOST]: MACHINE } : {}
    const { plan, caller } = planWith(egress, { standIns })
    expect(judge(plan, caller, { address, port, names }, OWN)).toEqual(verdict)
  })

  it('keeps a service with no public name from the proxy', () => {
    const { plan, caller } = planWith([], { publicNames: [] })
    expect(judge(plan, caller, { address: FRONT, port: 80, names: [] }, OWN)).toEqual(nowhere)
  })

  it('allows what either plan does during an update', () => {
    const plan = widened(planWith(['lan']).plan, planWith(['internet'], { links: [] }).plan)
    const to = (address) => judge(plan, plan.callers[0], { address, port: 80, names: [] }, OWN).to
    expect([DB, '10.0.5.7', '203.0.113.10', STRANGER].map(to)).toEqual(['link', 'address', 'address', 'nowhere'])
  })
})

describe('sourceOf', () => {
  it.each([
    [[], 'db', DB],
    [[], 'postgres', DB],
    [[], 'app', SELF],
    [[], 'localhost', '127.0.0.1'],
    [['internet'], 'app.example.net', FRONT],
    [[], 'me.pages.example.net', FRONT],
    [[], 'example.com', 'hosts'],
    [[], 'constructor', 'hosts'],
    [['0.0.0.0/0'], 'example.com', 'hosts'],
    [['internet'], 'example.com', 'resolver'],
    [['internet'], 'stranger', 'hosts'],
    [['internet'], 'nas.lan', 'hosts'],
    [['lan'], 'nas', 'resolver'],
    [['lan'], 'nas.home.arpa', 'resolver'],
    [['lan'], 'nas.office.example', 'resolver'],
    [['lan'], 'example.com', 'hosts'],
    [['lan'], 'host.docker.internal', 'hosts'],
    [['example.com:25'], 'example.com', 'resolver'],
    [['example.com:25'], '_imaps._tcp.example.com', 'resolver'],
    [['example.com:25'], 'secret.example.com', 'hosts'],
    [['*.example.com'], 'a.b.example.com', 'resolver'],
    [['*.example.com'], 'example.com.evil.test', 'hosts'],
  ])('with %j, takes %s from %s', (egress, name, expected) => {
    const { plan, caller } = planWith(egress)
    const { from, address } = sourceOf(plan, caller, name, ['office.example'])
    expect(address ?? from).toBe(expected)
  })
})

it.each([
  ['203.0.113.10', '203.0.113.10'],
  ['192.168.1.9', '192.168.1.9'],
  ['127.0.0.1', FRONT],
  [DB, FRONT],
  ['2001:db8::1', FRONT],
  [undefined, FRONT],
])("shows a published port's client at %s as %s", (address, seen) => {
  expect(sourceFor(address && { address, port: 1 }, '172.30.8.0/24')).toBe(seen)
})
