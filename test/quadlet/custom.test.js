import { expect, it } from 'vitest'
import { renderStack } from '../../src/quadlet/render.js'
import { layoutOf } from '../../src/stack/paths/layout.js'
import { load } from '../support/stacks.js'

/** The lines of a service's unit that match, on a machine with those facts. */
function lines(pattern, machine, app, resources) {
  const stack = load({ resources, services: { app: { image: 'localhost/app', ...app } } })
  const { units } = renderStack(stack, { layout: layoutOf('home', 'system'), podman: [5, 4], self: ['x'], ...machine })
  return units.find(({ file }) => file === 'home-app.container').text.content.match(pattern) ?? []
}

const LIMITS = /(--memory|--cpus|Memory|MemoryMax|CPUQuota)=\S+/g
const resources = { memory: '64M', cpus: 0.5 }

it.each([
  [[], ['MemoryMax=64M', 'CPUQuota=50%']],
  [['memory'], ['--memory=64M', 'CPUQuota=50%']],
  [
    ['cpu', 'memory'],
    ['--memory=64M', '--cpus=0.5'],
  ],
])('with the controllers %j, limits a container by %j', (controllers, expected) => {
  expect(lines(LIMITS, { controllers }, { resources })).toEqual(expected)
})

it("shows a container the stack's limit where that is the lower", () => {
  const app = { resources: { cpus: 0.25 } }
  expect(lines(LIMITS, { controllers: ['cpu', 'memory'] }, app, resources)).toEqual(['--memory=64M', '--cpus=0.25'])
})

it.each([
  [true, {}, ['apparmor=socket-gen-1']],
  [true, { PodmanArgs: '--security-opt=apparmor=mine' }, ['apparmor=mine']],
  [true, { PodmanArgs: '--privileged' }, []],
  [false, {}, []],
])('with crun confined %s and %j, sets %j', (crunConfined, quadlet, expected) => {
  expect(lines(/apparmor=\S+/g, { crunConfined }, { quadlet })).toEqual(expected)
})
