import fc from 'fast-check'
import { expect, it } from 'vitest'
import { addressIn, overlaps, within } from '../../src/stack/ranges.js'
import { assignAddresses, frontOf, machineOf } from '../../src/stack/plans/subnet.js'

const stackOf = (names, subnet) => ({
  name: 'home',
  subnet,
  services: names.map((name) => ({ name, links: [], networks: {} })),
})
const many = (count) => Array.from({ length: count }, (_, i) => `s${i}`)

it('keeps each address while other services and routes come and go', () => {
  fc.assert(
    fc.property(fc.subarray(many(12)), fc.shuffledSubarray(many(12)), (first, second) => {
      const before = assignAddresses(stackOf(first, '10.1.2.0/28'), undefined, [])
      const after = assignAddresses(stackOf(second), before, ['10.1.0.0/16'])
      for (const name of second.filter((each) => first.includes(each)))
        expect(after.services[name]).toBe(before.services[name])
      expect(new Set(Object.values(after.services)).size).toBe(second.length)
    }),
  )
})

it('gives no service a reserved address, even in a full subnet', () => {
  const { subnet, services } = assignAddresses(stackOf(many(12), '10.1.2.0/28'), undefined, [])
  const reserved = [addressIn(subnet, 0), frontOf(subnet), machineOf(subnet), addressIn(subnet, 15)]
  const all = [...Object.values(services), ...reserved]
  expect(new Set(all).size).toBe(16)
  expect(all.filter((address) => !within(address, subnet))).toEqual([])
})

it("avoids the machine's routes, but not a default route or a VPN's halves of one", () => {
  const subnetBeside = (...taken) => assignAddresses(stackOf(['a']), undefined, taken).subnet
  const usual = subnetBeside()
  expect(within(usual, '172.16.0.0/12')).toBe(true)
  expect(subnetBeside('0.0.0.0/0', '0.0.0.0/1', '128.0.0.0/1')).toBe(usual)
  for (const route of [usual, `${addressIn(usual, 9)}/32`, '172.24.0.0/13', '172.16.0.0/12'])
    expect(overlaps(subnetBeside(route), route), route).toBe(false)
  expect(() => subnetBeside('172.16.0.0/12', '10.0.0.0/8')).toThrow('Set "subnet"')
})

it('moves when "subnet" says so, or when the stack outgrows its range', () => {
  const kept = assignAddresses(stackOf(['a']), undefined, [])
  expect(assignAddresses(stackOf(['a'], '10.9.0.0/24'), kept, []).services.a).toMatch(/^10\.9\.0\./)
  expect(new Set(Object.values(assignAddresses(stackOf(many(300)), kept, []).services)).size).toBe(300)
})
