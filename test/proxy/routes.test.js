import { expect, it } from 'vitest'
import { configRenderer } from '../../src/proxy/config.js'
import { layoutOf } from '../../src/stack/paths/layout.js'
import { planOf } from '../../src/stack/plans/proxy.js'
import { load, refusal, stackBox } from '../support/stacks.js'

const service = (...routes) => ({ image: 'x', socket: 'activated', routes })

it.each([
  ['a.test', 'A.test', 'a.test'],
  ['a.test/blog', { host: 'a.test', path: '/blog/' }, 'a.test/blog'],
  ['bücher.test', 'xn--bcher-kva.test', 'xn--bcher-kva.test'],
  ['*.a.test', { host: ['b.test', '*.a.test'] }, '*.a.test'],
])('refuses a second claim on %s', (first, second, claimed) => {
  expect(refusal({ services: { a: service(first), b: service(second) } })).toContain(
    `claims ${claimed}, which is already a route of "a"`,
  )
})

it('refuses two kinds of certificate for one name', () => {
  const services = {
    a: service({ host: 'a.test', tls: 'internal' }),
    b: service({ host: 'a.test', path: '/b', tls: 'off' }),
  }
  expect(refusal({ proxy: { https: 8443 }, services })).toContain('a.test can have only one')
})

it.each([
  [{ path: 'blog' }, 'must be a path prefix such as /blog'],
  [{ path: '/a/../b' }, 'must be a path prefix such as /blog'],
  [{ allow: '10.0.0.0/33' }, 'must be an address or a network'],
  [{ deny: '255.255.255.255' }, 'must be an address or a network'],
  [{ redirect: 'ftp://a.test' }, 'must be a host name or an http(s) URL'],
  [{ rate_limit: '10/h' }, 'a rate such as 10/s'],
  [{ headers: { A: 'b\nc' } }, 'must be one line'],
  [{ headers: { A: '$'.repeat(500) } }, 'up to 4,000 bytes'],
  [{ root: '/srv' }, 'is only for "protocol: fastcgi"'],
  [{ tls: 'internal' }, 'Add "https: 8443"'],
  [{ forward_auth: 'logn' }, 'Did you mean "login"?'],
  [{ nginx: '} server {' }, 'unmatched brace'],
])('says where and why it refuses mistake %#', (route, reason) => {
  const message = refusal({ services: { a: service({ host: 'a.test', ...route }), login: service() } })
  expect(message).toMatch(/socket-gen\.yml:\d+:\d+ +services\.a\.routes/)
  expect(message).toContain(reason)
})

it("lets only a trusted directory have a path under a service's name", async () => {
  for (const [trusted, warnings] of [
    ['*', []],
    [[], [expect.stringContaining('belongs to the service "a"')]],
  ]) {
    const box = stackBox({ discovery: { trusted }, services: { a: service('a.test/api') } })
    await box.listen(box.host('a.test/docs.sock'))
    box.write(box.host('a.test/host.yml'), 'path: /docs')
    expect((await box.once()).warnings).toEqual(warnings)
    expect(box.config().includes('docs.sock')).toBe(trusted === '*')
  }
})

it.each([
  ['1.22.1', false],
  ['1.25.0', false],
  [undefined, false],
  ['1.25.1', true],
  ['1.100.0', true],
])('asks nginx %s for HTTP/2 in its own syntax', (nginx, directive) => {
  const plan = planOf(load({ proxy: { https: 8443 } }), layoutOf('home', 'user'))
  const config = configRenderer(plan, { ipv6: true, openFiles: 1024, nginx }, () => '')([], new Map())
  expect(config.includes('http2 on;')).toBe(directive)
  expect(/listen \S+:8443 ssl http2 /.test(config)).toBe(!directive)
})
