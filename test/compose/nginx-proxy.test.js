// What nginx-proxy guarded must not come out open, or else a note has to say so.
import { createHash } from 'node:crypto'
import { expect, it } from 'vitest'
import { importOf } from './importing.js'

const front = (more) => ({ image: 'nginxproxy/nginx-proxy', ports: ['80:80', '443:443'], ...more })
const app = (VIRTUAL_HOST, more) => ({ image: 'me/app', environment: { VIRTUAL_HOST, ...more } })
const project = (services, files) => importOf({ 'compose.yaml': JSON.stringify({ services }), ...files })

it.each([
  [{ NETWORK_ACCESS: 'internal' }, { allow: expect.arrayContaining(['10.0.0.0/8', 'fc00::/7']) }],
  [{ HTTPS_METHOD: 'noredirect' }, { https_redirect: false }],
  [{ HSTS: 'max-age=600; includeSubDomains' }, { hsts: '600s' }],
])('carries %j over to the route', async (variables, settings) => {
  const { services } = await project({ a: app('a.test', { LETSENCRYPT_HOST: 'a.test', ...variables }) })
  expect(services.a.routes).toEqual([{ host: 'a.test', tls: 'acme', ...settings }])
})

it('keeps the passwords of a host and of a path, and names the files that it cannot convert', async () => {
  const ofPath = `b.test_${createHash('sha1').update('/admin/').digest('hex')}`
  const volumes = ['./pw:/etc/nginx/htpasswd:ro', './rules:/etc/nginx/vhost.d/c.test', './certs:/etc/nginx/certs']
  const files = ['pw/a.test', `pw/${ofPath}`, 'rules', 'certs/c.test.ca.crt', 'certs/c.test.crt']
  const { services, notes } = await project(
    { front: front({ volumes }), a: app('a.test'), b: app('b.test', { VIRTUAL_PATH: '/admin/' }), c: app('c.test') },
    Object.fromEntries(files.map((file) => [file, 'x'])),
  )
  expect(services.a.routes).toEqual([{ host: 'a.test', basic_auth: './pw/a.test' }])
  expect(services.b.routes).toEqual([{ host: 'b.test', path: '/admin', basic_auth: `./pw/${ofPath}` }])
  expect(notes.split('\n')[0]).toMatch(/NOW OPEN.*This concerns \.\/rules, \.\/certs\/c\.test\.ca\.crt\.$/)
})

it.each([{}, { front: front({ volumes: ['pw:/etc/nginx/htpasswd'] }) }])(
  "says that it cannot see the proxy's files beside %j",
  async (others) => expect((await project({ a: app('a.test'), ...others })).notes).toContain('could not be read'),
)

it('names a path that is a pattern as it was written', async () => {
  const { services, notes } = await project({ a: app('a.test', { VIRTUAL_PATH: '~^/(admin|x)/' }) })
  expect([services.a.routes, notes]).toEqual([undefined, expect.stringContaining('the pattern ~^/(admin|x)/')])
})

it("makes a front for other stacks of the proxy's own folder", async () => {
  const acme = { image: 'nginxproxy/acme-companion', environment: { DEFAULT_EMAIL: 'me@a.test' } }
  const { services, proxy, name, notes } = await project({ front: front(), acme })
  expect([services, proxy]).toEqual([undefined, { http: 80, https: 443, acme: { email: 'me@a.test' } }])
  expect(notes).toContain(`--proxy ${name}`)
})
