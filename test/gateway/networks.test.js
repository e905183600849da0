import { describe, expect, it } from 'vitest'
import { completed } from '../../src/gateway/plans.js'
import { judge, machineAddress, sourceOf } from '../../src/gateway/policy.js'
import { networkOf } from '../../src/stack/plans/network.js'
import { layoutOf } from '../../src/stack/paths/layout.js'
import { suggestionFor } from '../../src/status/calls.js'
import { load, refusal, render } from '../support/stacks.js'
import { FRONT, OWN, planWith } from './plan.js'

const on = (networks, settings) => ({ image: 'a', networks, ...settings })

const networkFor = (stack, kept) =>
  networkOf(load(stack), layoutOf(stack.name ?? 'home', 'user'), { taken: [], ip: true, nft: true, kept })

/** Where a name or an address leads for the first service of the first stack. */
function leadsTo(stacks, place) {
  const plans = stacks.map((stack) => networkFor(stack).plan)
  const plan = completed(plans[0], new Map(plans.map((each) => [each.stack, each])))
  const [caller] = plan.callers
  const address = /^\d/.test(place) ? place : sourceOf(plan, caller, place, []).address
  if (address === caller.address) return 'itself'
  return address && judge(plan, caller, { address, port: 80, names: [] }, OWN).service
}

describe('a named network', () => {
  const stacks = [
    {
      name: 'shop',
      services: {
        app: on({ common: { aliases: ['me'] } }, { links: ['cache'] }),
        cache: on({ common: { aliases: ['kv'] }, back: { aliases: ['hidden'] } }),
        unlinked: on(['common']),
      },
    },
    { name: 'zoo', services: { db: on({ common: { aliases: ['zoo-db'] } }) } },
    {
      name: 'infra',
      services: {
        db: on({ common: { address: '10.5.0.9' }, own: { address: '10.6.0.9' } }, { container_name: 'pg' }),
        cache: on(['common']),
        app: on(['common']),
        apart: on(['own']),
      },
    },
  ]

  it.each([
    ['db', 'infra/db'],
    ['db.common', 'infra/db'],
    ['pg', 'infra/db'],
    ['10.5.0.9', 'infra/db'],
    ['zoo-db', 'zoo/db'],
    ['cache', 'cache'],
    ['kv.common', 'cache'],
    ['app', 'itself'],
    ['me', 'itself'],
    ...['10.6.0.9', 'db.own', 'apart', 'hidden', 'unlinked'].map((place) => [place, undefined]),
  ])('leads %s to %s', (place, service) => {
    expect(leadsTo(stacks, place)).toBe(service)
  })

  it('tells apart two services that have one address in their stacks', () => {
    const twin = (name) => ({ name, subnet: '10.5.0.0/24', services: { app: on({ common: { aliases: [name] } }) } })
    expect(leadsTo([twin('a'), twin('b')], 'b')).toBe('b/app')
  })
})

describe('a fixed address', () => {
  const fixed = (address, settings) => on({ n: { address } }, settings)

  it('is taken from the service that had it', () => {
    const kept = { subnet: '10.5.0.0/24', services: { a: '10.5.0.9', b: '10.5.0.8' } }
    const { services } = networkFor(
      { subnet: kept.subnet, services: { a: on([]), b: fixed('10.5.0.9') } },
      kept,
    ).addresses
    expect([services.a === '10.5.0.9', services.b]).toEqual([false, '10.5.0.9'])
  })

  it.each([
    [{ a: fixed('10.5.0.9'), b: fixed('10.5.0.9') }, 'is the address of "a" too'],
    [{ a: fixed('10.5.0.1') }, 'stands for the proxy'],
    [{ a: fixed('10.5.0.9', { replicas: 2 }) }, 'replicas'],
    [{ a: fixed('127.0.0.2') }, 'must be an IPv4 address'],
    [{ a: on([], { container_name: 'home-b' }), b: on([]) }, 'the container of "b" too'],
  ])('is refused, as a name is, in %j', (services, message) => {
    expect(refusal({ subnet: '10.5.0.0/24', services })).toContain(message)
  })
})

it('starts a store first though it links back to its client', () => {
  const units = render({
    services: { app: on([], { links: ['db'] }), db: on([], { links: [{ service: 'app', ordered: false }] }) },
  })
  expect(units['home-app.container']).toContain('After=home-db.service')
  expect(units['home-db.container']).not.toContain('home-app.service')
})

describe('the machine', () => {
  it.each([
    [['machine'], '172.17.0.1', 'machine'],
    [['machine'], FRONT, 'machine'],
    [['machine:22'], '172.17.0.1', 'nowhere'],
    [['machine'], '127.0.0.1', 'nowhere'],
    [['lan'], '172.17.0.1', 'address'],
  ])('with %j, a call to %s goes to: %s', (egress, address, to) => {
    const { plan, caller } = planWith(egress)
    expect(judge(plan, caller, { address, port: 9000, names: [] }, OWN).to).toBe(to)
  })

  it('is never called at its loopback', () => {
    expect([OWN, ['127.0.0.1/32', '169.254.0.5/32']].map(machineAddress)).toEqual(['192.168.1.2', undefined])
  })

  it('is suggested for calls to it, and not for a name like it', () => {
    const calls = [{ to: '(machine)', port: 22 }, { to: 'machine' }].map((call) => ({
      service: 'a',
      via: 'egress',
      ...call,
    }))
    expect(suggestionFor('a', calls, []).egress).toEqual(['machine:22'])
  })
})
