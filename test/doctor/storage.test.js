import { expect, it } from 'vitest'
import { secondsOf } from '../../src/doctor/stop-time.js'
import { idsIn } from '../../src/system/podman/image-users.js'
import { render } from '../support/stacks.js'

it.each([
  ['2min\n', 120],
  ['1h 1min 30.500000s', 3690.5],
  ['500ms', 0.5],
  ['infinity', Infinity],
])("reads systemd's time %j", (text, seconds) => expect(secondsOf(text)).toBe(seconds))

it.each([
  ['app', { uid: 70, gid: 71 }],
  ['70', { uid: 70, gid: 71 }],
  ['1234', { uid: 1234, gid: 0 }],
  ['app:media', { uid: 70, gid: 90 }],
  ['5:6', { uid: 5, gid: 6 }],
  ['nobody', undefined],
  ['app:nobody', undefined],
])('finds the ids of the user %s', (name, ids) => {
  expect(idsIn(name, 'root:x:0:0::/:\napp:x:70:71::/:\n', 'media:x:90:\n')).toEqual(ids)
})

it.each([
  ['owner: app', 'must be UID or UID:GID'],
  ['owner: true', 'must be UID or UID:GID'],
  ['owner: 1000, userns_mode: auto', 'cannot be used with "userns_mode"'],
])('refuses %s', (settings, message) => {
  expect(() => render(`name: home\nservices: { app: { image: localhost/app, ${settings} } }`)).toThrow(message)
})
