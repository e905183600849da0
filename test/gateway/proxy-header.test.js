import { expect, it } from 'vitest'
import { proxyHeader } from '../../src/gateway/tcp/proxy-header.js'

const ends = (from, to) => [
  { address: from, port: 50000 },
  { address: to, port: 25 },
]

it.each([
  [ends('192.0.2.1', '192.0.2.2'), 'TCP4 192.0.2.1 192.0.2.2 50000 25', '2111000cc0000201c0000202c3500019'],
  [ends('::1', '::2'), 'TCP6 ::1 ::2 50000 25', `21210024${'1'.padStart(32, '0')}${'2'.padStart(32, '0')}c3500019`],
  [[], 'UNKNOWN', '20000000'],
])('describes connection %# in both versions', (endpoints, text, hex) => {
  expect(String(proxyHeader('v1', ...endpoints))).toBe(`PROXY ${text}\r\n`)
  expect(proxyHeader('v2', ...endpoints).toString('hex')).toBe(`0d0a0d0a000d0a515549540a${hex}`)
})
