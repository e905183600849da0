// Release 0.2 leaves a stack with a history, and this checkout is installed over it. The tests run in order.
import { afterAll, beforeAll, describe, expect, it } from 'vitest'
import { RELEASES } from '../release/surface.js'
import { eventually, reboot, user } from './harness.js'
import { install, underLoad } from './releases.js'
import { KINDS, stackOf, tcpApp, worker } from './stacks.js'

const PUBLISHED = 2370
const PATIENTLY = { timeout: 90_000, interval: 300 }

// Answers with what `web` does. No link works while the gateway restarts, so it connects again for a few seconds.
const RELAY = `
async function relay(response, deadline) {
  try {
    const answer = await fetch('http://web:3000/')
    const body = await answer.text()
    response.writeHead(answer.status).end(body)
  } catch {
    if (Date.now() < deadline) setTimeout(relay, 100, response, deadline)
    else response.writeHead(500).end()
  }
}
require('http').createServer((request, response) => request.resume().on('end', () => relay(response, Date.now() + 8000))).listen(3000)
process.on('SIGTERM', () => process.exit())
`

const named = (name, make, settings) =>
  make(`${name}.test`, { ...settings, environment: { NAME: name, ...settings?.environment } })
const noting = (file, settings) =>
  worker({ command: ['sh', '-c', `echo ran >>/out/${file}`], volumes: ['./out:/out'], ...settings })

const settingsOf = (VERSION, web) => ({
  on_failure: ['sh', '-c', 'echo "$SOCKET_GEN_FAILED" >>out/failures'],
  services: {
    web: named('web', tcpApp, { environment: { VERSION }, publish: `127.0.0.1:${PUBLISHED}:3000`, ...web }),
    activated: named('activated', KINDS.activated),
    own: named('own', KINDS.own),
    sleepy: named('sleepy', tcpApp, { idle: '1h' }),
    pair: named('pair', tcpApp, {
      replicas: 2,
      healthcheck: { test: 'wget -qO- http://127.0.0.1:3000/', interval: '5s' },
    }),
    relay: tcpApp('relay.test', {
      command: ['node', '/relay.cjs'],
      volumes: ['./relay.cjs:/relay.cjs:ro'],
      links: ['web'],
    }),
    paused: named('paused', tcpApp),
    keeper: worker({
      volumes: ['data:/data'],
      links: ['own'],
      depends_on: { seed: { condition: 'service_completed_successfully' } },
    }),
    seed: noting('seed', { start: 'once' }),
    yearly: noting('yearly', { schedule: '@yearly' }),
  },
})
const ROUTED = ['web', 'activated', 'own', 'sleepy', 'pair']
const ORIGINS = [...ROUTED, 'relay'].map((name) => `http://${name}.test:8080`)

const stack = stackOf(user, 'taken')
const killed = stackOf(user, 'killed', { settle_time: '1s', proxy: { http: 8181 } })
const halfway = stackOf(user, 'halfway', { settle_time: 0, proxy: { http: 8182 } })

const read = (file) => user.sh(`cat ${stack.dir}/out/${file}`)
const answerOf = async (name, options) => JSON.parse((await user.get(`${name}.test`, options)).body)
const rows = async () => Object.fromEntries((await stack.json('status')).rows.map((row) => [row.name, row]))

async function expectLinks() {
  expect((await answerOf('relay')).name).toBe('web')
  expect(JSON.parse(await stack.exec('keeper', 'wget -T 20 -qO- http://own/')).name).toBe('own')
  expect((await answerOf('any', { port: PUBLISHED })).name).toBe('web')
}

/** It serves this version, no job has run a second time, and no failure was reported. */
async function expectWorking(version) {
  for (const name of ROUTED) expect((await answerOf(name)).name).toBe(name)
  expect((await answerOf('web')).env.VERSION).toBe(version)
  await expectLinks()
  expect(await Promise.all(['seed', 'yearly', 'failures'].map(read))).toEqual(['ran\n', 'ran\n', ''])
}

async function expectStates(others) {
  const running = ['proxy', 'web', 'activated', 'own', 'pair', 'pair-2', 'relay', 'keeper']
  expect(await rows()).toMatchObject({
    ...Object.fromEntries(running.map((name) => [name, { state: 'running' }])),
    seed: { state: 'finished' },
    yearly: { state: 'scheduled', lastResult: 'ok', lastRun: expect.any(String), nextRun: expect.any(String) },
    ...others,
  })
}

async function leaveHistory() {
  await user.write(`${stack.dir}/relay.cjs`, RELAY)
  await user.write(`${stack.dir}/out/failures`, '')
  await stack.up(settingsOf('one'))
  await stack.up(settingsOf('two'))
  await user.sh('systemctl --user start taken-yearly.service')
  await stack.exec('keeper', 'echo saved >/data/note')
  await stack.json('backup', '--out', `${stack.dir}/saved.tar`)
  await stack.exec('keeper', 'echo later >/data/note')
  await stack.json('stop', 'paused')
}

async function leaveKilledUpdate() {
  const version = (environment) => ({ services: { web: tcpApp('web.test', { environment }) } })
  await killed.up(version({ NAME: 'one' }))
  await killed.write(version({ NAME: 'two', DELAY_MS: 3000 }))
  await user.sh(`cd ${killed.dir}; socket-gen up >said 2>&1 &
    until systemctl --user is-active killed-web | grep -qx activating; do kill -0 $!; sleep 0.05; done; kill -KILL $!`)
}

/** A restore by that release begins by writing this file, and ends by removing it. */
async function leaveUnfinishedRestore() {
  await halfway.up({ services: { db: worker({ volumes: ['db:/data'] }) } })
  await halfway.exec('db', 'echo saved >/data/rows')
  await halfway.json('backup', '--out', `${halfway.dir}/saved.tar`)
  await halfway.json('down')
  await user.write('.local/state/socket-gen/halfway/restoring', '')
}

beforeAll(async () => {
  await install(RELEASES['0.2'])
  try {
    await Promise.all([leaveHistory(), leaveUnfinishedRestore().then(leaveKilledUpdate)])
  } finally {
    await install()
  }
})

afterAll(() => stack.remove())

describe('before any up', () => {
  it('status shows each state', async () => {
    await expectStates({ sleepy: { state: 'asleep' }, paused: { state: 'stopped' } })
  })

  it('exec and run reach the data and the links', async () => {
    for (const command of ['exec', 'run']) {
      const script = 'cat /data/note; wget -T 20 -qO- http://own/'
      const stdout = await user.sh(`socket-gen ${command} -T keeper -- sh -ec '${script}'`, { cwd: stack.dir })
      expect(stdout, command).toMatch(/^later\n\{"name":"own"/)
    }
  })

  it('restart replaces a container', async () => {
    const { started } = await answerOf('web')
    await stack.json('restart', 'web')
    expect((await answerOf('web')).started).not.toBe(started)
  })

  it('the new gateway serves the old containers', async () => {
    await underLoad(user, stack, ORIGINS, () => user.sh('systemctl --user restart socket-gen-gateway.service'))
    await expectWorking('two')
  })
})

describe('work that the release left unfinished', () => {
  afterAll(() => Promise.all([killed.remove(), halfway.remove()]))

  it('an update is finished by up, and can then be rolled back', async () => {
    const name = async () => (await answerOf('web', { port: 8181 })).name
    await killed.up()
    expect([await name(), (await killed.run('status', '--check')).status]).toEqual(['two', 0])
    await killed.json('rollback')
    expect(await name()).toBe('one')
  })

  it('a restore makes up refuse, until it is run again', async () => {
    expect(await halfway.run('up')).toMatchObject({ status: 1, stderr: expect.stringContaining('restore --force') })
    await user.sh('socket-gen restore --force saved.tar; socket-gen up', { cwd: halfway.dir })
    expect(await halfway.exec('db', 'cat /data/rows')).toBe('saved\n')
  })
})

describe('the first up', () => {
  it("is rolled back to the release's units if it fails", async () => {
    const units = () => user.sh('cat .config/containers/systemd/taken-*.container')
    const before = await units()
    await stack.write(settingsOf('broken', { command: ['sh', '-c', 'echo a broken edit; exit 1'] }))
    expect(await stack.run('up')).toMatchObject({ status: 1, stderr: expect.stringContaining('a broken edit') })
    expect(await units()).toBe(before)
    await expectWorking('two')
    await expectStates()
  })

  // The stack file is as the release last had it, since an edit would become the update that `rollback` undoes.
  it('fails no request, and runs no job', async () => {
    await stack.write(settingsOf('two'))
    await underLoad(user, stack, ORIGINS, () => stack.up())
    await expectWorking('two')
    await expectStates()
    expect(await stack.exec('keeper', 'cat /data/note')).toBe('later\n')
  })

  it('leaves a stopped service stopped', async () => {
    expect([(await rows()).paused.state, (await user.get('paused.test')).status]).toEqual(['stopped', 503])
  })
})

describe('from then on', () => {
  it('up ends a stop', async () => {
    await stack.up()
    expect((await answerOf('paused')).name).toBe('paused')
  })

  it("rollback undoes the release's last update", async () => {
    await stack.json('rollback')
    await expectWorking('one')
  })

  it("restore brings back the data of the release's archive", async () => {
    await user.sh('socket-gen restore --force saved.tar; socket-gen up', { cwd: stack.dir })
    expect(await stack.exec('keeper', 'cat /data/note')).toBe('saved\n')
    await expectWorking('two')
  })

  it('a reboot brings everything back', async () => {
    await reboot()
    await expect.poll(async () => (await stack.run('status', '--check')).status, PATIENTLY).toBe(0)
    await eventually(() => expectWorking('two'), PATIENTLY)
    expect((await rows()).seed.state).toBe('finished')
  })

  it('a failure is reported', async () => {
    await user.sh('podman kill taken-own')
    await expect.poll(() => read('failures')).toBe('own\n')
  })
})
