import { rootCertificates } from 'node:tls'
import { expect, it } from 'vitest'
import { coversPath, matchesName } from '../../src/stack/plans/route.js'
import { exported } from './support.js'

const files = { htpasswd: 'a:b', 'ca.pem': rootCertificates[0], 'own.hbs': '', 'public/a': '' }

const site = (routes, proxy) =>
  exported({ proxy: { https: 8443, ...proxy }, services: { web: { image: 'web', port: 80, routes } } }, { files })

/** By the Gateway API's precedence: an exact name, and then the longest path. */
function ruleFor({ all }, host, path) {
  return all('HTTPRoute')
    .filter(({ spec }) => matchesName(spec.hostnames[0], host) && spec.parentRefs[0].port !== 80)
    .flatMap(({ spec }) =>
      spec.rules.map((rule) => ({ rule, exact: spec.hostnames[0] === host, prefix: rule.matches[0].path.value })),
    )
    .filter(({ prefix }) => coversPath(prefix, path))
    .sort((a, b) => b.exact - a.exact || b.prefix.length - a.prefix.length)[0]?.rule
}

const serves = (...request) => ruleFor(...request)?.backendRefs !== undefined

it.each([
  ['basic_auth', 'htpasswd'],
  ['allow', '10.0.0.0/8'],
  ['deny', '10.0.0.1'],
  ['forward_auth', 'web'],
  ['nginx', 'return 403;'],
  ['protocol', 'fastcgi'],
])('lets no request for a path with %s fall through to an open route', (key, value) => {
  const result = site(['a.test', '*.test', { host: ['a.test', 'b.test'], path: '/admin', [key]: value }])
  expect(['a.test', 'b.test'].map((host) => serves(result, host, '/admin/users'))).toEqual([false, false])
  expect(serves(result, 'a.test', '/administer')).toBe(true)
  expect(result.noteAt(`services.web.routes.2.${key}`)).toContain('the route is left out')
})

it('leaves out a redirect that only some may follow', () => {
  const result = site([{ host: 'a.test', redirect: 'secret.test', allow: '10.0.0.1' }])
  expect(JSON.stringify(result.all('HTTPRoute'))).not.toContain('secret.test')
  expect(result.noteAt('services.web.routes.0.allow')).toContain('the route is left out')
})

it('closes all of a name that asks for a client certificate', () => {
  const result = site(['*.test', 'a.test/open', { host: 'a.test', path: '/x', client_ca: 'ca.pem' }])
  expect(['/', '/open', '/x'].filter((path) => serves(result, 'a.test', path))).toEqual([])
})

it('closes a wildcard that would serve a guarded name which no HTTPRoute can match', () => {
  expect(serves(site(['*.test', { host: 'a_b.test', allow: '10.0.0.1' }]), 'a_b.test', '/')).toBe(false)
})

it.each([[{ nginx: 'deny all;' }], [{ template: 'own.hbs' }]])('closes every route behind the proxy %j', (proxy) => {
  expect(serves(site(['a.test'], proxy), 'a.test', '/')).toBe(false)
})

it('leaves out a route that has only files, with its file server', () => {
  const routes = [{ host: 'a.test', static: './public' }]
  const result = exported({ services: { site: { routes } } }, { files })
  expect([result.all('Deployment'), serves(result, 'a.test', '/')]).toEqual([[], false])
})

it('serves more paths of one name than an HTTPRoute has rules', () => {
  const paths = [...Array(20).keys()].map((i) => `/p${i}`)
  const result = site([...paths.map((path) => `a.test${path}`), 'a.test/bücher'])
  expect([...paths, '/b%C3%BCcher'].every((path) => serves(result, 'a.test', path))).toBe(true)
})

it('redirects, strips paths and sets headers', () => {
  const result = site([
    { host: 'old.test', redirect: 'https://new.test:8443/here' },
    { host: 'a.test', path: '/blog', strip_path: true, headers: { 'X-A': 'b', Server: '' } },
  ])
  expect(ruleFor(result, 'old.test', '/').filters[0].requestRedirect).toMatchObject({
    scheme: 'https',
    hostname: 'new.test',
    port: 8443,
    path: { replaceFullPath: '/here' },
  })
  expect(ruleFor(result, 'a.test', '/blog').filters.slice(0, 2)).toMatchObject([
    { responseHeaderModifier: { set: [{ name: 'X-A', value: 'b' }], remove: ['Server'] } },
    { urlRewrite: { path: { replacePrefixMatch: '/' } } },
  ])
})

it('orders a certificate, lends it to the gateway, and serves the name only over HTTPS', () => {
  const { all } = site([{ host: 'a.test', tls: 'acme' }])
  const [{ spec }] = all('Certificate')
  expect(spec).toMatchObject({ dnsNames: ['a.test'], issuerRef: { name: 'letsencrypt' } })
  expect(all('ReferenceGrant')[0].spec).toMatchObject({
    from: [{ namespace: 'infra' }],
    to: [{ name: spec.secretName }],
  })
  expect(
    all('HTTPRoute').map((route) => [route.spec.parentRefs[0].port, 'backendRefs' in route.spec.rules[0]]),
  ).toEqual([
    [443, true],
    [80, false],
  ])
})
