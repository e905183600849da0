// What `static`, `proxy_protocol` and `metrics` make of a stack, and the mistakes that they refuse.
import { expect, it } from 'vitest'
import { configRenderer } from '../../src/proxy/config.js'
import { layoutOf } from '../../src/stack/paths/layout.js'
import { loadStack } from '../../src/stack/load.js'
import { planOf } from '../../src/stack/plans/proxy.js'
import { load, refusal, render } from '../support/stacks.js'

const php = { image: 'x', port: 9000, volumes: ['html:/var/www/html'] }
const serving = (files, service, route) => ({
  services: { a: { ...service, routes: [{ host: 'a.test', static: files, ...route }] } },
})
const publishing = (entry, more) => ({ services: { a: { image: 'x', publish: [entry], ...more } } })
const configOf = (stack) =>
  configRenderer(
    planOf(load(stack), layoutOf('home', 'user')),
    { ipv6: true, openFiles: 1024 },
    () => '',
  )([], new Map())

it.each([
  [serving('.'), 'would serve the stack file too'],
  [serving('/'), 'would serve the stack file too'],
  [serving('public'), 'For a folder, write ./public.'],
  [serving('html/a;b', php), "must be a folder such as ./public, a volume's name"],
  [serving({ source: './a', fallback: '../b' }), 'must be a file in the folder'],
  [serving({ source: './a', fallback: 'index.php' }), 'is a script'],
  [serving('./a', {}, { redirect: 'b.test' }), 'cannot be used with "redirect"'],
  [serving('./a', {}, { protocol: 'fastcgi' }), 'has no service to speak to'],
  [serving('./a', { port: 80 }), 'services.a.port needs an image'],
  [{ services: { ...serving('html', php).services, 'a-static': php } }, 'needs the name "a-static"'],
  [{ services: { a: { routes: [{ host: 'a.test', static: './a' }, 'b.test'] } } }, 'has nothing to send requests to'],
  [{ proxy: { http: { listen: 80, proxy_protocol: true } } }, 'would believe nobody'],
  [publishing({ port: '53/udp', proxy_protocol: 'v2' }, { network: 'bridge' }), 'is only for TCP'],
  [publishing({ port: 25, proxy_protocol: 'v3' }), 'must be one of v1, v2'],
  [publishing({ port: 25, proxy_protocol: 'v1' }, { systemd: { socket: { Backlog: 5 } } }), '"systemd.socket"'],
  [{ proxy: { metrics: 8080 } }, 'overlaps 8080 of proxy.http'],
  [{ proxy: { stack: 'edge', metrics: 9180 } }, 'belongs in the stack "edge"'],
])('says where and why it refuses mistake %#', (stack, reason) => {
  expect(refusal(stack)).toMatch(/socket-gen\.yml:\d+:\d+/)
  expect(refusal(stack)).toContain(reason)
})

it('shows a volume to a file server, read-only, and leaves the proxy as it was', () => {
  const units = render(serving('html/public', php, { protocol: 'fastcgi' }))
  expect(units['home-a-static.container']).toContain('Volume=home_html:/srv/files:ro,nocopy')
  expect(units['home-a-static.container']).toContain('Network=none')
  expect(units['home-proxy.container']).toBe(render({})['home-proxy.container'])
})

it("runs a guest's file server from its front's image", () => {
  const { file } = load({ proxy: { stack: 'edge' }, ...serving('./public') })
  expect(loadStack(file, (front) => `localhost/${front}`).services).toMatchObject([
    { name: 'a', image: 'localhost/edge' },
  ])
})

it('has no unit and no directive for metrics until they are asked for', () => {
  const stack = serving('./public')
  expect(Object.keys(render(stack)).join() + configOf(stack)).not.toMatch(/metrics|counted/)
  const proxy = { metrics: '127.0.0.1:9180', access_log: false }
  expect(render({ proxy })['home-proxy-metrics.socket']).toContain('ListenStream=127.0.0.1:9180')
  expect(configOf({ ...stack, proxy })).not.toContain('access_log off')
})
