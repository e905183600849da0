import { expect, it } from 'vitest'
import { defaultsBeside, inherited } from '../../src/proxy/defaults.js'
import { refusal } from '../support/stacks.js'

it.each([
  ['send_timeout 5s;', false],
  ['gzip on; send_timeout\n  5s;', false],
  ['# send_timeout 5s;\ngzip on;', true],
  ['proxy_send_timeout 5s;', true],
  ['add_header A "; send_timeout 5s;";', true],
  ['server { send_timeout 5s; }', true],
])('beside %j, sets its own timeout: %s', (raw, ours) => {
  expect(defaultsBeside(raw).includes('send_timeout 1h;')).toBe(ours)
})

it('leaves the buffers to raw text that sizes them', () => {
  const buffers = defaultsBeside('proxy_buffers 4 8k;').filter((line) => line.startsWith('proxy_buffer'))
  expect(buffers).toEqual(['proxy_buffer_size 4k;'])
})

it('inherits from the nearest block, as nginx does', () => {
  const server = 'add_header A "b;c" always; location /x { add_header D e; } add_header F g;'
  const http = 'add_header H i;'
  expect(inherited('add_header', '', [server, http])).toEqual(['add_header A "b;c" always;', 'add_header F g;'])
  expect(inherited('add_header', 'gzip on;', ['', http])).toEqual([http])
  expect(inherited('add_header', 'add_header J k;', [server, http])).toEqual([])
})

it('names an error page that is missing', () => {
  expect(refusal({ proxy: { error_pages: { not_found: 'none.html' } } })).toMatch(
    /error_pages.not_found .*no such file/,
  )
  const services = { a: { image: 'x', port: 80, routes: [{ host: 'a.test', error_page: 'none.html' }] } }
  expect(refusal({ services })).toMatch(/error_page .*no such file/)
})
