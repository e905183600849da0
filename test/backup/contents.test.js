import { expect, it } from 'vitest'
import { inGroups, isDumped, usedStores } from '../../src/backup/contents.js'
import { holdsNoData, storesOf } from '../../src/stack/storage.js'
import { load } from '../support/stacks.js'

const stackOf = (mounts) =>
  load({
    services: Object.fromEntries(
      Object.entries(mounts).map(([name, volumes]) => [name, { image: 'localhost/app', volumes }]),
    ),
  })

it.each([
  [{ db: ['data:/d'] }, true],
  [{ db: ['data:/d'], app: ['data:/d:ro'] }, true],
  [{ db: ['data:/d'], app: ['data:/d'] }, false],
  [{ db: ['data:/d'], app: ['data:/d:O'] }, false],
  [{ db: ['data:/d:O'] }, false],
  [{ db: ['data:/d:ro'] }, false],
])("with %j, lets db's dump stand for the volume: %s", (mounts, expected) => {
  const [store] = usedStores(stackOf(mounts))
  expect(isDumped(store, ({ name }) => name === 'db')).toBe(expected)
})

it('stops only those that write, and copies together what they share', () => {
  const stores = usedStores(stackOf({ db: ['a:/a', 'b:/b'], app: ['a:/a:O', 'b:/b:ro', 'c:/c'] }))
  const shown = ({ source, writers }) => `${source} ${writers.map(({ name }) => name)}`
  expect(inGroups(stores).map((group) => group.map(shown))).toEqual([['home_a db', 'home_b db'], ['home_c app']])
})

it.each([
  ['/srv/photos', true, true],
  ['/run/media/disk', true, true],
  ['/etc/localtime', true, false],
  ['/var/run/app', true, false],
  ['/run/dbus', false, false],
  ['/proc', false, false],
  ['/', false, false],
])("may copy %s: %s, and takes it for the service's own: %s", (path, copied, owned) => {
  const stack = stackOf({ app: [`${path}:/mounted`] })
  expect(usedStores(stack).some(({ source }) => !holdsNoData(source))).toBe(copied)
  expect(storesOf(stack.services[0]).length > 0).toBe(owned)
})
