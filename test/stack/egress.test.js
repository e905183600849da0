import { expect, it } from 'vitest'
import { formatEgress, parseEgress } from '../../src/stack/schema/egress.js'

it.each([
  ['internet', 'internet', 'internet'],
  ['internet:443', 'internet', 'internet', 443],
  ['lan', 'lan', 'lan'],
  ['Example.COM', 'name', 'example.com'],
  ['smtp.example.com:587', 'name', 'smtp.example.com', 587],
  ['host.containers.internal:65535', 'name', 'host.containers.internal', 65535],
  ['cafe', 'name', 'cafe'],
  ['*.example.com', 'wildcard', '*.example.com'],
  ['*.example.com:443', 'wildcard', '*.example.com', 443],
  ['10.0.5.7:22', 'range', '10.0.5.7', 22],
  ['10.0.5.7/32', 'range', '10.0.5.7'],
  ['10.0.5.0/24', 'range', '10.0.5.0/24'],
  ['10.0.5.0/24:22', 'range', '10.0.5.0/24', 22],
  ['2001:DB8:0::1', 'range', '2001:db8::1'],
  ['[2001:db8::1]:443', 'range', '2001:db8::1', 443],
  ['2001:db8::/32', 'range', '2001:db8::/32'],
  ['[2001:db8::/32]:443', 'range', '2001:db8::/32', 443],
  ['2001:db8::/32:443', 'range', '2001:db8::/32', 443],
  ['[2001:db8::]/32:443', 'range', '2001:db8::/32', 443],
  ['::ffff:10.0.5.0/120', 'range', '10.0.5.0/24'],
  ['localhost:5432', 'range', '127.0.0.1', 5432],
])('reads %s', (text, kind, target, port) => {
  expect(parseEgress(text)).toEqual({ kind, target, port })
  expect(parseEgress(formatEgress({ target, port }))).toEqual({ kind, target, port })
})

const MALFORMED = [
  ...['', ' ', 'a b', 'a\nb', ':443', 'a.test:', 'a.test:0', 'a.test:65536', 'a.test:http', 'a.test/path', 'a.*.test'],
  ...[
    '10.0.5',
    '10.0.5.256',
    '010.0.5.7',
    '167772161',
    '10.0.5.0/33',
    '::ffff:10.0.0.0/8',
    '[a.test]:80',
    'fe80::1%lo',
  ],
]

it.each([
  ['https://example.com', /no scheme or path/],
  ['*', /write "internet"/],
  ['*:443', /write "internet"/],
  ['0.0.0.0', /write "internet"/],
  ['224.0.0.1:80', /not an address that TCP can connect to/],
  ['localhost', /host\.containers\.internal:PORT/],
  ['127.0.0.0/8:80', /own loopback/],
  ...MALFORMED.map((text) => [text, /must be internet, lan, machine, a name/]),
])('refuses %j', (text, message) => {
  expect(() => parseEgress(text)).toThrow(message)
})
