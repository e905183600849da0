import { expect, it } from 'vitest'
import { withGuests } from '../../src/stack/plans/guests.js'
import { behind, layoutOf } from '../../src/stack/paths/layout.js'
import { planOf } from '../../src/stack/plans/proxy.js'
import { load, refusal, render } from '../support/stacks.js'

const web = (routes, more) => ({ image: 'x', port: 80, routes, ...more })
const plan = (name, settings) =>
  planOf(load({ name, ...settings }), behind(layoutOf(name, 'user'), settings.proxy?.stack))
const guest = (name, services) => plan(name, { proxy: { stack: 'edge' }, services })
const edge = () => plan('edge', { proxy: { https: 8443, tls: 'internal' }, services: { web: web('edge.test') } })

it('gives a guest no proxy and no watcher', () => {
  const units = Object.keys(render({ proxy: { stack: 'edge' }, services: { web: web('a.test') } }))
  expect(units).toContain('home-web.container')
  expect(units.filter((file) => /proxy|watch|tcp@/.test(file))).toEqual([])
})

it.each([
  [{ proxy: { stack: 'edge', http: 80 } }, /proxy.http belongs in the stack "edge"/],
  [{ proxy: { stack: 'edge' }, discovery: { paths: '/run/x' } }, /discovery belongs in the stack "edge"/],
  [{ proxy: { stack: 'home' } }, /names this stack itself/],
  [{ services: { a: { image: 'x', links: 'home/b' }, b: { image: 'x' } } }, /is in this stack. Write "b"/],
  [{ services: { a: { image: 'x', links: ['b', 'infra/b'] }, b: { image: 'x' } } }, /Write infra\/b:ALIAS/],
])('refuses %j', (stack, message) => {
  expect(refusal(stack)).toMatch(message)
})

it("joins guests' routes, with backends of their own and the front's tls", () => {
  const { routes } = withGuests(edge(), [guest('a', { web: web('a.test') }), guest('b', { web: web('b.test') })])
  expect(routes.map(({ service, tls }) => `${service} ${tls}`)).toEqual([
    'web internal',
    'a/web internal',
    'b/web internal',
  ])
  expect(new Set(routes.map(({ backend }) => backend.name)).size).toBe(3)
})

it('leaves a name with the stack that came first', () => {
  const { routes } = withGuests(edge(), [guest('a', { web: web(['edge.test/path', 'a.test']) })])
  expect(routes.map(({ service, names }) => `${service} ${names}`)).toEqual(['web edge.test', 'a/web a.test'])
})

it.each([
  [['a'], true],
  [['a/web'], true],
  [['*'], true],
  [['a/other', 'ab'], false],
  [[], false],
])('serves a route that asks a login service shared with %j: %s', (shared_with, served) => {
  const a = guest('a', { web: web({ host: 'a.test', forward_auth: 'sso/login' }) })
  const route = withGuests(edge(), [a, guest('sso', { login: web('login.test', { shared_with }) })]).routes[1]
  expect([Boolean(route.backend), Boolean(route.gatekeeper)]).toEqual([served, served])
})
