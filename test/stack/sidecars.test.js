import { expect, it } from 'vitest'
import { checkStack } from '../../src/stack/checks/services.js'
import { stackSchema } from '../../src/stack/schema/stack.js'

function problems(app, side) {
  const services = { app: { image: 'a', ...app }, side: { image: 'b', network: 'service:app', ...side } }
  const found = [...checkStack(stackSchema.parse({ name: 'home', services }))]
  return found.map(({ path, message }) => `${path.slice(1).join('.')} ${message}`)
}

it('takes a sidecar with a route of its own', () => {
  expect(problems({ egress: ['internet'] }, { port: 80, routes: ['side.test'] })).toEqual([])
})

it.each([
  [{}, { network: 'service:ap' }, /^side.network names "ap", which is not a service.*"app"/],
  [{}, { network: 'service:side' }, /^side.network goes in a circle/],
  [{ depends_on: ['side'] }, {}, /^app.depends_on goes in a circle: app → side → app/],
  [{ replicas: 2 }, {}, /^side.network needs one "app" that stays running/],
  [{ port: 80, idle: '1m' }, {}, /^side.network needs one "app" that stays running/],
  [{}, { egress: ['internet'] }, /^side.egress belongs to the network, which is that of "app"/],
  [{ links: ['side'] }, {}, /^app.links.0 .* It can use localhost/],
])('refuses %j with a sidecar of %j', (app, side, message) => {
  expect(problems(app, side)[0]).toMatch(message)
})
