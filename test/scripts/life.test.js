import { once } from 'node:events'
import { existsSync, mkdirSync, readFileSync, rmSync, symlinkSync, writeFileSync } from 'node:fs'
import { createServer } from 'node:net'
import { describe, expect, it, onTestFinished } from 'vitest'
import { allowOneTry } from '../../src/installed/service/intent.js'
import { serviceFiles } from '../../src/stack/paths/layout.js'
import { stage } from './stage.js'

const image = 'localhost/app'
const ended = (result, status) => (b, name) => b.hook('ended', name, { SERVICE_RESULT: result, EXIT_STATUS: status })

/** What systemd, podman and commands do to a service. */
const EVENTS = {
  start: async (b, name) => (await b.hook('starting', name)) || b.runContainer(name),
  ready: (b, name) => b.hook('ready', name),
  stop: (b, name) => b.hook('stopping', name, { MAINPID: '1' }),
  // systemd runs ExecStop= after a crash too, and may not have seen yet that the process is gone.
  die: async (b, name) => (await b.kill(name), b.hook('stopping', name)),
  'die-unseen': async (b, name) => (await b.kill(name), b.hook('stopping', name, { MAINPID: '1' })),
  cancel: (b, name) => b.box.write('jobs', `7 home-${name}.service stop running`),
  exit0: ended('success', '0'),
  exit3: ended('exit-code', '3'),
  exit137: ended('exit-code', '137'),
  accepted137: ended('success', '137'),
  skipped: ended('exec-condition', ''),
  update: (b, name) => b.install(name, 'v2'),
  boot: (b, name) => rmSync(serviceFiles(b.layout, name).dir, { recursive: true }),
  'allow-try': (b, name) => allowOneTry(b.layout, { stem: name }),
}

const SERVICES = {
  plain: { image },
  idle: { image, port: 80, wait: false, idle: '1m', routes: ['idle.test'] },
  timer: { image, schedule: '@daily' },
  once: { image, start: 'once' },
  boot: { image },
  after: { image, depends_on: { boot: { condition: 'service_completed_successfully' } } },
}

async function live(name, events, b = stage(SERVICES)) {
  b.install(name, 'v1')
  for (const event of events.split(' ')) await EVENTS[event](b, name)
  return b
}

it.each([
  ['plain', 'start', { phase: 'starting', version: 'v1', starts: '1' }, 0],
  ['plain', 'start ready', { phase: 'ready', health: 'well', ever: '1' }, 0],
  ['plain', 'start ready stop', { phase: 'stopping' }, 0],
  ['plain', 'start ready stop exit137', { phase: 'down', exit: undefined }, 0],
  ['plain', 'start ready die exit3', { phase: 'failed', exit: '3' }, 1],
  ['plain', 'start ready die exit0', { phase: 'down', exit: undefined }, 0],
  ['plain', 'start exit3', { phase: 'failed', exit: '3', ever: undefined }, 1],
  ['plain', 'start cancel exit137', { phase: 'down' }, 0],
  ['plain', 'start ready die exit3 start ready die exit3', { phase: 'failed', starts: '2' }, 1],
  ['plain', 'start exit3 start ready stop exit0 start exit3', { phase: 'failed' }, 2],
  ['plain', 'start exit3 start', { phase: 'starting', exit: '3' }, 1],
  ['plain', 'start exit3 update start', { version: 'v2', exit: undefined }, 1],
  ['plain', 'start ready boot', { phase: 'down', ever: '1', starts: undefined }, 0],
  ['idle', 'start ready stop accepted137', { phase: 'down' }, 0],
  ['idle', 'start ready die accepted137', { phase: 'failed', exit: '137' }, 1],
  ['idle', 'start ready die-unseen cancel accepted137', { phase: 'failed', exit: '137' }, 1],
  ['timer', 'start exit0', { phase: 'down', result: 'ok' }, 0],
  ['timer', 'start exit3 start exit3 boot', { result: '3' }, 2],
  ['timer', 'start cancel exit137', { result: 'stopped' }, 0],
  ['once', 'start ready skipped', { phase: 'down', starts: '1' }, 0],
  ['after', 'start', { phase: 'failed', starts: '0' }, 0],
  ['watch', 'start ready exit3', { phase: 'failed', exit: '3' }, 1],
])('%s: %s', async (name, events, record, alerts) => {
  const b = await live(name, events)
  const found = b.record(name)
  expect(Object.fromEntries(Object.keys(record).map((key) => [key, found[key]]))).toEqual(record)
  expect(b.alerts()).toEqual(Array(alerts).fill(name))
})

it.each([
  ['once', 'start exit3', 0],
  ['once', 'start ready', 1],
  ['once', 'start ready boot', 1],
  ['once', 'start ready update', 0],
  ['boot', 'start ready', 1],
  ['boot', 'start ready boot', 0],
  ['boot', 'start ready stop', 0],
  ['once', 'allow-try start exit3', 255],
  ['once', 'allow-try start exit3 allow-try', 0],
  ['once', 'allow-try start cancel exit137', 0],
  ['once', 'start update allow-try exit3', 0],
])('may the job %s run after "%s"? %i', async (name, events, status) => {
  expect(await (await live(name, events)).hook('may-run', name)).toBe(status)
})

it('starts a service only once the job that it waits for has succeeded', async () => {
  const b = stage(SERVICES)
  expect(b.script('life', ['starting', 'after']).stderr).toContain('the job boot, which has not succeeded')
  await live('boot', 'start ready', b)
  expect(await b.hook('starting', 'after')).toBe(0)
})

it('starts in spite of a lasting record that a power cut has garbled', async () => {
  const b = await live('plain', 'start ready boot')
  writeFileSync(serviceFiles(b.layout, 'plain').lasting, 'ever=$(touch $BOX/ran) \0\0"')
  expect([await b.hook('starting', 'plain'), existsSync(b.box.path('ran'))]).toEqual([0, false])
})

describe('a routed socket', () => {
  const web = { image, socket: '/run/app/s', routes: ['web.test'], replicas: 2, healthcheck: { test: 'true' } }

  async function serving(b, name) {
    await EVENTS.start(b, name)
    const server = createServer().listen(`${serviceFiles(b.layout, name).dir}/run/s`)
    onTestFinished(() => void server.close())
    await once(server, 'listening')
    // Only root may skip podman's user namespace, so this stands for nsenter.
    writeFileSync(b.box.path('bin/nsenter'), '#!/bin/sh\nshift 4; exec "$@"\n', { mode: 0o755 })
    expect(await b.hook('ready', name)).toBe(0)
    return () => existsSync(`${b.layout.routedDir}/${name}.sock`)
  }

  it('is offered when the service is ready, and withdrawn at a stop', async () => {
    const b = stage({ web })
    const offered = await serving(b, 'web')
    expect(offered()).toBe(true)
    await EVENTS.stop(b, 'web')
    expect(offered()).toBe(false)
  })

  it('is withdrawn by the guard when the container dies, before any hook runs', async () => {
    const b = stage({ web })
    const offered = await serving(b, 'web')
    await b.kill('web')
    await expect.poll(() => [offered(), b.record('web').phase], { timeout: 5000 }).toEqual([false, 'failed'])
  })

  it('is moved aside while its replica is unhealthy and another is well', async () => {
    const b = stage({ web })
    const offered = await serving(b, 'web')
    const look = () => [b.record('web').health, offered(), b.alerts()]
    b.box.write('sick', '')
    await expect.poll(look, { timeout: 5000 }).toEqual(['sick', true, ['web']])
    mkdirSync(serviceFiles(b.layout, 'web-2').dir)
    writeFileSync(serviceFiles(b.layout, 'web-2').record, 'phase=ready health=well version=\n')
    await expect.poll(look, { timeout: 5000 }).toEqual(['sick', false, ['web']])
    rmSync(b.box.path('sick'))
    await expect.poll(look, { timeout: 5000 }).toEqual(['well', true, ['web']])
  })

  it('is not offered if a symlink stands in its place', async () => {
    const b = stage({ web: { image, port: 80, idle: '1m', routes: ['web.test'] } })
    mkdirSync(serviceFiles(b.layout, 'web').dir, { recursive: true })
    symlinkSync('/dev/null', `${serviceFiles(b.layout, 'web').dir}/bridge-80.sock`)
    expect(b.script('route', ['offer', 'web+80'])).toMatchObject({
      status: 1,
      stderr: expect.stringContaining('not a socket'),
    })
  })
})

it("fails the proxy's start if its hook did not run, or a mount follows symlinks", () => {
  const b = stage({})
  const check = () => b.script('hook', ['check-mounts', 'proxy'])
  writeFileSync(b.layout.proxyPidFile, String(process.pid))
  expect(check()).toMatchObject({ status: 1, stderr: expect.stringContaining('did not run its hook') })

  const [, id] = /^(\d+) \S+ \S+ \S+ \/ /m.exec(readFileSync('/proc/self/mountinfo', 'utf8'))
  writeFileSync(`${b.layout.proxyPidFile}.mounts`, `${id} /srv/sockets\n`)
  expect(check()).toMatchObject({ status: 1, stderr: expect.stringContaining('follow symlinks in /srv/sockets') })
})
