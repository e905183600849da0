import { describe, expect, it } from 'vitest'
import { canonical, classOf, within, without } from '../../src/stack/ranges.js'

/** The first and last address of each range, and the public ones on either side. */
const IPV4 = {
  loopback: '127.0.0.0 127.0.0.1 127.255.255.255',
  'link-local': '169.254.0.0 169.254.255.255',
  lan: '10.0.0.0 10.255.255.255 172.16.0.0 172.31.255.255 192.168.0.0 192.168.255.255',
  shared: '100.64.0.0 100.127.255.255 192.0.0.0 192.0.0.255',
  unusable: '0.0.0.0 0.255.255.255 224.0.0.0 239.255.255.255 240.0.0.0 255.255.255.255',
  public: `1.0.0.0 9.255.255.255 11.0.0.0 100.63.255.255 100.128.0.0 126.255.255.255 128.0.0.0 169.253.255.255
    169.255.0.0 172.15.255.255 172.32.0.0 192.167.255.255 192.169.0.0 203.0.113.10 223.255.255.255`,
}
const IPV6 = {
  loopback: '::1 0:0:0:0:0:0:0:1 0000::0001',
  'link-local': 'fe80::1 FE80::1 fe80::1%eth0 febf:ffff::1 fd00:ec2::1',
  lan: 'fc00:: fd12:3456::1 FDFF:ffff::1 fec0::1',
  shared: '64:ff9b:1::1 2001:0:1::1',
  unusable: ':: ff02::1 ff0e::1 ::7f00:1 ::ffff:0:7f00:1 100::1 4000::1',
  public: '2000::1 2001:db8::1 2A00:1:2::3 3fff:ffff::1',
}
const rows = (table) => Object.entries(table).flatMap(([kind, all]) => all.split(/\s+/).map((each) => [each, kind]))

/** Itself, IPv4-mapped, NAT64 and 6to4. */
function spellings(address) {
  const hex = Buffer.from(address.split('.')).toString('hex').replace(/..../, '$&:')
  const mapped = [`::ffff:${address}`, `::ffff:${hex}`, `0:0:0:0:0:FFFF:${hex.toUpperCase()}`]
  return [address, ...mapped, `64:ff9b::${hex}`, `64:ff9b::${address}`, `2002:${hex}::1`]
}

describe('the class of an address', () => {
  it.each(rows(IPV4))('%s is %s, however it is spelt', (address, kind) => {
    for (const spelling of spellings(address)) expect(classOf(spelling), spelling).toBe(kind)
  })

  it.each(rows(IPV6))('%s is %s', (address, kind) => {
    expect(classOf(address)).toBe(kind)
  })
})

it.each([
  ['::FFFF:a00:1', '10.0.0.1'],
  ['2001:0DB8:0:0:0:0:0:1', '2001:db8::1'],
  ['fe80::1%lo', 'fe80::1'],
])('spells %s as %s', (address, plain) => {
  expect(canonical(address)).toBe(plain)
})

it.each([
  ['10.0.5.7', '10.0.5.0/24', true],
  ['10.0.6.0', '10.0.5.0/24', false],
  ['10.0.5.0/25', '10.0.5.0/24', true],
  ['10.0.0.0/8', '10.0.0.0/24', false],
  ['10.0.5.7', '::/0', false],
  ['2001:db8::1', '0.0.0.0/0', false],
])('finds %s within %s: %s', (inner, outer, expected) => {
  expect(within(inner, outer)).toBe(expected)
})

it('cuts a hole in a range', () => {
  expect(without('10.0.0.0/22', '10.0.1.0/24')).toEqual(['10.0.0.0/24', '10.0.2.0/23'])
  expect(without('10.0.0.0/22', '10.1.0.0/24')).toEqual(['10.0.0.0/22'])
})
