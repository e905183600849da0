import { mkdirSync, symlinkSync } from 'node:fs'
import { expect, it } from 'vitest'
import { narrowed } from '../../src/deploy/observe/choice.js'
import { situationBetween, wantedState } from '../../src/deploy/observe/situation.js'
import { actionsOf, planChange } from '../../src/deploy/plan/plan.js'
import { printed } from '../../src/deploy/plan/step.js'
import { sandbox } from '../support/sandbox.js'
import { deploy } from '../support/stacks.js'

const image = 'localhost/app'
const web = (settings) => ({ image, port: 80, routes: ['web.test'], ...settings })
const edit = { environment: { NEW: '1' } }

function setupOf(services, box) {
  if (!services) return { state: { units: {} }, files: [] }
  const deployment = deploy({ services }, box)
  const inputs = { images: new Map(), secrets: { versions: new Map() }, configs: {} }
  return { state: wantedState({ stack: deployment.stack, deployment, ...inputs }), files: deployment.files }
}

/** The printed plan from one stack to another, when all that starts at boot runs. Every plan installs files. */
function plan(before, after, { box = sandbox(), down = [], choice, ...more } = {}) {
  const [from, to] = [before, after].map((services) => setupOf(services, box))
  const runs = (name) => from.state.facts?.some((unit) => unit.name === name && unit.wantedBy) && !down.includes(name)
  const situation = situationBetween(deploy({}, box).layout, from, to, runs)
  const deployment = choice && deploy({ services: after }, box)
  const chosen =
    choice && narrowed(situation, deployment.stack, deployment, { create: [], recreate: [], ...choice }, [])
  return actionsOf(planChange({ ...situation, ...chosen, ...more }))
    .filter(({ verb }) => verb !== 'install')
    .map((action) => printed(action).replaceAll(box.path(''), '.').replace('home-', '').replace('.service', ''))
}

it('has nothing to do for a stack that runs as it is', () => {
  expect(plan({ web: web() }, { web: web() })).toEqual([])
})

it("opens a new stack's sockets before its watcher, and the proxy's after", () => {
  expect(plan(undefined, { web: web() })).toEqual([
    'open web-bridge-80.socket: new',
    'open web-standby-80.socket: new',
    'restart watch: new',
    'open proxy.socket: new',
    'start proxy: new',
    'start web: new',
  ])
})

it('restarts only what changed, one replica at a time', () => {
  const [before, after] = [{}, edit].map((more) => ({ a: { image, replicas: 2, ...more }, b: { image } }))
  expect(plan(before, after)).toEqual(['restart a: its settings changed', 'restart a-2: its settings changed'])
})

it('leaves alone the services that were not asked for', () => {
  const [before, after] = [{}, edit].map((more) => ({ a: { image, ...more }, b: { image, ...more } }))
  expect(plan(before, { ...after, c: { image } }, { choice: { start: ['a'] } })).toEqual([
    'withhold c: was not asked for',
    'restart a: its settings changed',
  ])
})

it('makes a new container of an unchanged service on request', () => {
  const services = { a: { image }, b: { image } }
  expect(plan(services, services, { choice: { start: ['a', 'b'], recreate: ['b'] } })).toEqual([
    'restart b: a new container was asked for',
  ])
})

it('restarts nothing for a published port', () => {
  expect(plan({ a: { image } }, { a: { image, publish: ['2000:80'] } })).toEqual([])
})

it('starts what is down, but not what was stopped by hand', () => {
  const services = { a: { image }, b: { image } }
  const [a, b] = ['home-a.service', 'home-b.service']
  expect(plan(services, services, { down: [a, b], stopped: [b] })).toEqual(['start a: is not running'])
  expect(plan(services, services, { down: [b], resumed: [b] })).toEqual([
    'resume b: was stopped by hand',
    'start b: is not running',
  ])
})

it('runs a job before it touches the service that waits for it', () => {
  const app = { image, depends_on: { migrate: { condition: 'service_completed_successfully' } } }
  expect(plan({ app, migrate: { image } }, { app, migrate: { image, ...edit } })).toEqual([
    'restart migrate: its settings changed',
    'restart app: what it uses has changed',
  ])
})

it('tries a changed service that sleeps, and lets it sleep again', () => {
  expect(plan({ web: web({ idle: '1m' }) }, { web: web({ idle: '1m', ...edit }) })).toEqual([
    'start web: its settings changed',
    'stop web: was only tried, and sleeps until it is used',
  ])
})

it('removes a service only after its successor has started', () => {
  expect(plan({ old: { image } }, { next: { image } })).toEqual([
    'start next: new',
    'remove old: no longer in the stack',
  ])
})

it.each([
  ['the same volume', 'data:/a', 'data:/b', 'volume home_data'],
  [
    'a subpath',
    'data:/a',
    { type: 'volume', source: 'data', target: '/a', volume: { subpath: 'x' } },
    'volume home_data',
  ],
  ['a parent directory', './real/sub:/a', './real:/a', './real/sub'],
  ['a symlink', './real:/a', './link/new:/a', './real'],
  ['a target with a colon', './real:/a', { type: 'bind', source: './real', target: '/a:b' }, './real'],
  ["the volume's directory", 'data:/a', './volumes/home_data/_data:/a', 'volume home_data'],
])('stops the old writer before the new one starts on %s', (_, before, after, thing) => {
  const box = sandbox()
  mkdirSync(box.path('real/sub'), { recursive: true })
  symlinkSync('real', box.path('link'))
  expect(plan({ old: { image, volumes: [before] } }, { next: { image, volumes: [after] } }, { box })).toEqual([
    'hold next: takes over what another service holds',
    `stop old: removed, and holds ${thing}`,
    'start next: new',
    'remove old: no longer in the stack',
  ])
})

it.each([
  [{ volumes: ['data:/a'] }, { quadlet: { Mount: 'type=volume,source=home_data,target=/a' } }, true],
  [{ volumes: ['data:/a'] }, { quadlet: { Volume: 'home_data:/a' } }, true],
  [{ devices: ['/dev/ttyUSB0'] }, { devices: ['/dev/ttyUSB0:/dev/zigbee'] }, true],
  [{ network: 'host' }, { network: 'host' }, true],
  [{ volumes: ['data:/a'] }, { volumes: ['data:/a:ro'] }, false],
  [{ volumes: ['./data:/a'] }, { volumes: ['./data2:/a'] }, false],
])('from %j to %j there is a handover: %s', (before, after, expected) => {
  const steps = plan({ old: { image, ...before } }, { next: { image, ...after } })
  expect(steps.some((line) => line.startsWith('stop old'))).toBe(expected)
})
