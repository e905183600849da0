// A Compose project whose names overflow a socket's address, and whose services share parts of one volume.
import { afterAll, expect, it } from 'vitest'
import { parse } from 'yaml'
import { user } from './harness.js'
import { KINDS, stackOf } from './stacks.js'

const stack = stackOf(user, 'a-project-in-a-directory-whose-name-is-well-over-forty-characters')
const long = (name) => `${name}-with-a-name-that-no-socket-address-has-any-room-left-for`
afterAll(() => stack.remove())

const COMPOSE = `
services:
  ${long('reader')}:
    image: busybox
    tty: true
    stdin_open: true
    command: sh
    stop_signal: SIGKILL
    devices: [{ source: /dev/zero, target: /dev/nothing }]
    volumes:
      - { type: volume, source: data, target: /part, read_only: true, volume: { subpath: "a,b/c d", nocopy: true } }
volumes: { data: }
`

it('serves every kind of socket, and mounts only the subpath', async () => {
  await user.write(`${stack.dir}/compose.yaml`, COMPOSE)
  await user.sh(`podman volume create ${stack.name}_data && cd "$(podman volume inspect -f '{{.Mountpoint}}' ${stack.name}_data)" &&
    mkdir -p 'a,b/c d' && echo inside > 'a,b/c d/file' && echo outside > other`)
  const imported = parse(await user.sh('socket-gen import', { cwd: stack.dir }))
  expect(imported.name).toBe(stack.name)
  const served = Object.entries(KINDS).map(([kind, make]) => [long(kind), make(`${kind}.test`)])
  await stack.up({ ...imported, settle_time: 0, services: { ...imported.services, ...Object.fromEntries(served) } })

  for (const kind of Object.keys(KINDS)) expect((await user.get(`${kind}.test`)).status, kind).toBe(200)
  const look = 'ls /part; cat /part/file; touch /part/new 2>/dev/null || echo read-only; head -c3 /dev/nothing | wc -c'
  expect(await stack.exec(long('reader'), look)).toBe('file\ninside\nread-only\n3\n')
})
