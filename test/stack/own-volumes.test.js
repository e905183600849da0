import { expect, it } from 'vitest'
import { fingerprints } from '../../src/deploy/observe/fingerprints.js'
import { isPassing, placesOf } from '../../src/installed/service/loose-files.js'
import { loadStack } from '../../src/stack/load.js'
import { volumesOf } from '../../src/stack/model.js'
import { declaredVolumesOf, withOwnVolumes, withStoredVolumes } from '../../src/stack/own-volumes.js'

const stackWith = (settings) => {
  const text = JSON.stringify({ name: 's', services: { app: { image: 'i', ...settings } } })
  return loadStack('/s/socket-gen.yml', undefined, new Map([['/s/socket-gen.yml', Buffer.from(text)]]))
}
const images = (...volumes) => new Map([['i', { volumes }]])

it.each([
  [{}, ['s_app-var-data']],
  [{ replicas: 2, port: 80, volumes: ['/a'] }, ['s_app-2-a', 's_app-2-var-data', 's_app-a', 's_app-var-data']],
  [{ volumes: ['mine:/var/data/'] }, ['s_mine']],
  [{ volumes: ['app-var-data:/other'] }, ['s_app-var-data', expect.stringMatching(/^s_app-var-data-\w{8}$/)]],
  [{ tmpfs: '/var/data' }, []],
  [{ socket: '/var/data/s.sock' }, []],
  [{ quadlet: { Volume: 'x:/var/data:U' } }, []],
  [{ quadlet: { Mount: 'type=tmpfs,dst=/var/data' } }, []],
  [{ quadlet: { PodmanArgs: '--tmpfs /var/data:size=1m' } }, []],
])('names the volumes of %j', (settings, names) => {
  expect(volumesOf(withOwnVolumes(stackWith(settings), images('/var/data')))).toEqual(names)
})

it('follows a new image, and gives the same from what was stored', () => {
  const written = stackWith({ volumes: ['/a'] })
  const stack = withOwnVolumes(withOwnVolumes(written, images('/old')), images('/new'))
  expect(volumesOf(stack)).toEqual(['s_app-a', 's_app-new'])
  expect(withStoredVolumes(written, declaredVolumesOf(stack)).services).toEqual(stack.services)
})

it('gives a finished job no reason to run again', () => {
  const written = stackWith({ start: 'once', volumes: ['/a'] })
  const units = [{ name: 's-app.service', file: 's-app.container' }]
  const versionOf = (stack) => fingerprints(stack, { units }, new Map(), new Map(), {})
  expect(versionOf(withOwnVolumes(written, images('/data')))).toEqual(versionOf(written))
})

it.each(['/tmp', '/var/log', '/root/.cache', '/app/__pycache__', '/app/a.pid', '/usr/lib'])('misses no %s', (path) => {
  expect(isPassing(path)).toBe(true)
})

it('names the directories that hold loose data', () => {
  const files = ['/srv/up/1/a', '/srv/up/2/b', '/var/lib/x/', '/etc/app.conf', '/etc/ssh/host_key', '/notes.db']
  expect(placesOf(files)).toEqual([
    ...['/srv/up', '/var/lib/x', '/etc/ssh'].map((place) => ({ place, canMount: true })),
    { place: '/notes.db', canMount: false },
  ])
})
