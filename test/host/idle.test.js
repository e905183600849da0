import { afterAll, beforeAll, describe, expect, it } from 'vitest'
import { ROUNDS } from './extent.js'
import { user } from './harness.js'
import { KINDS, stackOf, tcpApp } from './stacks.js'

const stack = stackOf(user, 'idle')
const kinds = Object.keys(KINDS)
const state = async (name) => (await user.systemctl('is-active', `idle-${name}.service`)).stdout.trim()
const asleep = (name) => expect.poll(() => state(name)).toBe('inactive')
const started = async (name, path) => {
  const { status, body } = await user.get(`${name}.test`, { path, body: 'a POST is never sent twice' })
  expect(status).toBe(200)
  return JSON.parse(body).started
}

beforeAll(() =>
  stack.up({
    services: {
      ...Object.fromEntries(kinds.map((kind) => [kind, KINDS[kind](`${kind}.test`, { idle: '1s' })])),
      caller: tcpApp('caller.test', { idle: '3s', links: ['db'] }),
      db: { image: 'docker.io/library/redis', port: 6379, idle: '1s', tmpfs: '/data' },
    },
  }),
)
afterAll(() => stack.remove())

describe.concurrent.each(kinds)('a service of the kind %s', (kind) => {
  it.sequential(`sleeps and wakes ${ROUNDS} times, under requests timed around the limit`, async ({ expect }) => {
    expect(await state(kind)).toBe('inactive')
    const lives = new Set()
    // The proxy's pool lets go after 1 s, and the bridge 1 s later; the stop takes a moment more.
    for (let i = 0; lives.size <= ROUNDS && i < 60; i++) {
      lives.add(await started(kind))
      await new Promise((resolve) => setTimeout(resolve, 1950 + ((i * 70) % 600)))
    }
    expect(lives.size).toBeGreaterThan(ROUNDS)
  })
})

it.each(kinds)('%s: answers 200 requests sent at once while it sleeps', async (kind) => {
  await asleep(kind)
  const curl = `curl -s --parallel --parallel-immediate --parallel-max 200 -H 'Host: ${kind}.test' -w '%{http_code}\\n'`
  expect(await user.sh(`${curl} -o /dev/null 'http://127.0.0.1:8080/[1-200]'`)).toBe('200\n'.repeat(200))
})

it('stays awake for a long request and for a silent WebSocket, and then sleeps', async () => {
  const hold = `(printf 'GET / HTTP/1.1\\r\\nHost: port.test\\r\\nUpgrade: websocket\\r\\nConnection: Upgrade\\r\\n\\r\\n'
    sleep 5; printf '\\x81\\x84\\0\\0\\0\\0ping'; sleep 0.5) | socat - TCP:127.0.0.1:8080`
  const before = await started('own')
  const [echoed, after] = await Promise.all([user.sh(hold), started('own', '/slow?ms=5000')])
  expect([echoed.slice(-4), after]).toEqual(['ping', before])
  await Promise.all([asleep('port'), asleep('own')])
})

it('puts a linked database to sleep after its caller', async () => {
  await started('caller')
  expect(await state('db')).toBe('active')
  await asleep('db')
  const stopped = async (name) =>
    Number(
      await user.sh(
        `journalctl --user -o short-unix USER_UNIT=idle-${name}.service -g ^Stopping | tail -1 | cut -d' ' -f1`,
      ),
    )
  expect(await stopped('db')).toBeGreaterThan(await stopped('caller'))
})
