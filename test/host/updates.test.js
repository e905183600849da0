// Updates and churn under load. Every request has to succeed, and a POST is never sent twice.
import { afterAll, beforeAll, expect, it } from 'vitest'
import { user } from './harness.js'
import { losesNoRequest } from './load.js'
import { publish, REGISTRY, startRegistry, stopRegistry } from './registry.js'
import { KINDS, stackOf, tcpApp } from './stacks.js'

const CHURN = `
const { mkdirSync, rmSync } = require('fs'), { createServer } = require('http')
const pause = () => new Promise((resolve) => setTimeout(resolve, 30))
const dirs = Array.from({ length: 100 }, (_, i) => process.argv[2] + '/h' + i + '.test')
;(async () => {
  for (const dir of dirs) mkdirSync(dir), createServer((_, r) => r.end()).listen(dir + '/s'), await pause()
  for (const dir of dirs) rmSync(dir, { recursive: true }), await pause()
  process.exit()
})()
`

const stack = stackOf(user, 'live')
const names = [...Object.keys(KINDS), 'sleepy', 'pair']
const version = (VERSION, proxy = {}, broken = {}) => {
  const environment = { VERSION }
  const services = Object.fromEntries(
    Object.entries(KINDS).map(([kind, make]) => [kind, make(`${kind}.test`, { environment })]),
  )
  services.sleepy = tcpApp('sleepy.test', { environment, idle: '2s' })
  services.pair = tcpApp('pair.test', { environment, replicas: 2 })
  for (const [name, settings] of Object.entries(broken)) Object.assign(services[name], settings)
  return { proxy: { access_log: false, ...proxy }, services }
}
const answer = async (name) => JSON.parse((await user.get(`${name}.test`)).body)

const underLoad = (action, targets = names) =>
  losesNoRequest(
    stack,
    targets.map((name) => `${name}.test`),
    action,
  )

beforeAll(() => stack.up(version(1)))
afterAll(() => stack.remove())

it('loses no request while 100 hosts come and go and a service of each kind is updated', async () => {
  await underLoad(() => Promise.all([user.sh(`node - ${stack.socketsDir}`, { input: CHURN }), stack.up(version(2))]))
  for (const name of names) expect((await answer(name)).env.VERSION).toBe('2')
})

it('loses no request to restart', async () => {
  const before = await answer('port')
  await underLoad(() => stack.json('restart'))
  expect((await answer('port')).started).not.toBe(before.started)
})

it('loses no request to a change of the proxy', async () => {
  await underLoad(async () => {
    expect((await stack.up(version(2, { quadlet: { Label: 'a=b' } }))).restarted).toContain('live-proxy.service')
  })
})

it('spreads requests over replicas, and skips one that is down', async () => {
  const seen = async () =>
    new Set(
      (await user.sh(`curl -sf -d x -H 'Host: pair.test' 'http://127.0.0.1:8080/[1-20]'`)).match(/"started":"[^"]+"/g),
    ).size
  expect(await seen()).toBe(2)
  await user.systemctl('stop', 'live-pair-2')
  expect(await seen()).toBe(1)
  await user.systemctl('start', 'live-pair-2')
})

it.each(['activated', 'own', 'port', 'sleepy'])('rolls a bad setting of %s back', async (name) => {
  await stack.up(version(2))
  await stack.write(version(2, {}, { [name]: { command: ['sh', '-c', 'echo bad config; exit 1'] } }))
  const { status, stderr } = await stack.run('up')
  expect({ status, stderr }).toEqual({
    status: 1,
    stderr: expect.stringMatching(/bad config.*put back, and is running/s),
  })
  expect((await answer(name)).env.VERSION).toBe('2')
  expect(await stack.up(version(2))).toMatchObject({ written: [], restarted: [] })
})

it('rolls back when nobody reads its output', async () => {
  await stack.write(version(2, {}, { port: { command: ['false'] } }))
  await user.sh(`cd ${stack.dir}; socket-gen up 2>&1 | true`)
  expect((await answer('port')).env.VERSION).toBe('2')
  expect(await stack.up(version(2))).toMatchObject({ written: [], restarted: [] })
})

it('stops a bad update at the first replica, so that the other keeps answering', async () => {
  await stack.write(version(2, {}, { pair: { command: ['false'] } }))
  await underLoad(async () => expect((await stack.run('up')).status).toBe(1), ['pair'])
})

it('takes a newer image with --pull, and puts the earlier image and secret back if they fail', async () => {
  const image = `${REGISTRY}/site`
  const serve = (text) => `mkdir /w; (echo ${text}; cat /run/secrets/key) >/w/index.html; exec httpd -f -p 80 -h /w`
  await user.write(`${stack.dir}/key`, 'old')
  await startRegistry()
  try {
    await publish(image, serve('one'))
    const site = { image, port: 80, routes: 'site.test', stop_signal: 'SIGKILL', secrets: ['key'] }
    await stack.up({ proxy: { image: 'localhost/nginx' }, services: { site }, secrets: { key: { file: 'key' } } })
    await publish(image, serve('two'))
    expect((await stack.up()).restarted).toEqual([])
    await stack.json('up', '--pull')
    expect((await user.get('site.test')).body).toBe('two\nold')
    await publish(image, 'exit 1')
    await user.write(`${stack.dir}/key`, 'new')
    expect(await stack.run('up', '--pull')).toMatchObject({
      status: 1,
      stderr: expect.stringContaining('the earlier image again'),
    })
    expect((await user.get('site.test')).body).toBe('two\nold')
  } finally {
    await stopRegistry()
  }
})
