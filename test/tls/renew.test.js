import { once } from 'node:events'
import { createServer } from 'node:net'
import { expect, it, onTestFinished } from 'vitest'
import { runHook } from '../../src/tls/challenges.js'
import { backOff } from '../../src/tls/renew.js'
import { sandbox } from '../support/sandbox.js'

/** A CA that hands the test each connection and says nothing. */
async function setUp(names) {
  const server = createServer().listen(0, '127.0.0.1')
  await once(server, 'listening')
  onTestFinished(() => server.close())
  const box = sandbox({ 'tls/wanted.json': JSON.stringify(names), 'nginx.conf': 'server_name a.test;' })
  const paths = { stateDir: '.', tlsDir: 'tls', challengeDir: 'challenges', proxyConfig: 'nginx.conf' }
  const layout = Object.fromEntries(Object.entries(paths).map(([key, path]) => [key, box.path(path)]))
  const directory = `https://127.0.0.1:${server.address().port}/dir`
  async function renew(settings) {
    const tls = { acme: { directory, ...settings } }
    box.write('plan.json', JSON.stringify({ format: 1, layout, http: [], https: [], routes: [], tls, usesAcme: true }))
    const { status, stdout } = await box.run(['renew', '--plan', 'plan.json', '--json'])
    return { status, ...JSON.parse(stdout) }
  }
  return { box, server, directory, renew }
}

it('takes up a new name while the CA hangs on another, and says why each failed', async () => {
  const { box, server, directory, renew } = await setUp(['a.test'])
  const run = renew()
  const [connection] = await once(server, 'connection')
  box.write('tls/wanted.json', JSON.stringify(['a.test', '*.b.test']))
  await expect.poll(() => box.read('tls/failures.json'), { timeout: 10_000 }).toContain('Set proxy.acme.dns_hook')
  server.close()
  connection.destroy()
  expect(await run).toMatchObject({
    status: 1,
    certificates: [
      { name: 'a.test', state: 'failed', error: expect.stringContaining(`${directory} cannot be reached`) },
      { name: '*.b.test', state: 'failed' },
    ],
  })
}, 30_000)

it('waits after a failure, unless the settings change', async () => {
  const { renew } = await setUp(['*.b.test'])
  const states = []
  for (const settings of [{}, {}, { email: 'me@b.test' }]) states.push((await renew(settings)).certificates[0].state)
  expect(states).toEqual(['failed', 'waiting', 'failed'])
}, 30_000)

it('doubles the wait, up to a day', () => {
  expect([1, 2, 3, 9, 5000].map((failures) => backOff(failures) / 60_000)).toEqual([10, 20, 40, 1440, 1440])
})

it('tries more often as the old certificate nears its end', () => {
  const hoursLeft = [240, 48, 1, -5]
  expect(hoursLeft.map((hours) => backOff(20, hours * 3_600_000) / 60_000)).toEqual([1440, 360, 10, 1440])
})

it.each([
  [['sh', '-c', 'echo no token >&2; exit 3'], 10_000, 'it ended with 3. no token'],
  [['sh', '-c', 'sleep 60; true'], 100, 'it did not finish'],
  [['./absent'], 10_000, 'ENOENT'],
])('explains the failure of the hook %j', async (hook, timeout, text) => {
  await expect(runHook(hook, sandbox().dir, timeout)).rejects.toThrow(text)
})
