// Slow starts, jobs, crashes, moves, health and sleep. A service waits for a file wherever a test needs it to be slow.
import { afterAll, beforeAll, describe, expect, it } from 'vitest'
import { user } from './harness.js'
import { losesNoRequest } from './load.js'
import { KINDS, stackOf, tcpApp, worker } from './stacks.js'

const PATIENTLY = { timeout: 90_000, interval: 300 }

const stack = stackOf(user, 'life')
const shell = (script, settings) => worker({ command: ['sh', '-ec', script], volumes: ['./files:/files'], ...settings })

/** A site whose page is what `script` prints. */
const site = (name, script, settings) =>
  shell(`mkdir /w; (${script}) >/w/index.html; exec httpd -f -p 80 -h /w`, {
    port: 80,
    routes: `${name}.test`,
    ...settings,
  })

const NEW_ID = 'cat /proc/sys/kernel/random/uuid'
const read = (file) => user.sh(`cat ${stack.dir}/files/${file}`)
const touch = (file) => user.write(`${stack.dir}/files/${file}`, '')
const page = async (name, path) => (await user.get(`${name}.test`, { path })).body
const state = async (name) => (await user.systemctl('is-active', `life-${name}`)).stdout.trim()
const row = async (name) => (await stack.json('status')).rows.find((each) => each.name === name)
const journalOf = (name) => user.sh(`journalctl --user-unit=life-${name} --boot --output=cat`)

async function failedUp(services, ...flags) {
  await stack.write({ services })
  const { status, stderr } = await stack.run('up', ...flags)
  expect(status, stderr).toBe(1)
  return stderr
}

afterAll(() => stack.remove())

describe('a slow first start', () => {
  const restore =
    'echo start >>/files/starts; httpd -p 81; echo restoring >&2; until [ -e /files/go ]; do sleep 0.3; done'
  const services = { slow: site('slow', `${restore}; echo restored`) }
  const PROGRESS = 'Waiting for slow to listen on port 80. It listens on 81. Its latest line: restoring'

  it('is described by up, which can be interrupted', async () => {
    await stack.write({ services })
    // As Ctrl-C does, this signals the whole process group.
    const script = `set -m; socket-gen up >up.log 2>&1 &
      until grep -qF '${PROGRESS}' up.log; do kill -0 $!; sleep 0.3; done
      kill -INT -- -$!; wait $! || echo $?`
    expect(await user.sh(script, { cwd: stack.dir })).toBe('130\n')
  })

  it('outlasts up --wait', async () => {
    expect(await failedUp(services, '--wait', '1s')).toMatch(/port 80\. It listens on 81\..*left to go on/s)
    expect(await state('slow')).toBe('activating')
  })

  it('finishes, having been started once', async () => {
    await touch('go')
    await stack.up()
    expect([await page('slow'), await read('starts')]).toEqual(['restored\n', 'start\n'])
  })
})

describe('a job in front of an app', () => {
  const version = (name, end) => ({
    migrate: shell(`echo ${name} >>/files/runs; echo migrating to ${name}; ${end}`),
    web: tcpApp('web.test', {
      environment: { NAME: name },
      depends_on: { migrate: { condition: 'service_completed_successfully' } },
    }),
  })
  const served = async () => JSON.parse(await page('web'))

  it('runs once if it fails at its first up, however often the app asks for it', async () => {
    expect(await failedUp(version('bad', 'false'), '--no-rollback')).toContain('migrating to bad')
    const refusals = async () => (await journalOf('web')).match(/has not succeeded/g)?.length
    await expect.poll(refusals, PATIENTLY).toBeGreaterThan(2)
    expect(await read('runs')).toBe('bad\n')
  })

  it('runs at the up that repairs it', async () => {
    await stack.up({ services: version('one', 'true') })
    expect([(await served()).name, await read('runs')]).toEqual(['one', 'bad\none\n'])
  })

  it('leaves the old version serving while it runs and after it fails, and no job runs twice', async () => {
    const { started } = await served()
    await losesNoRequest(stack, ['web.test'], async () => {
      const update = failedUp(version('two', 'until [ -e /files/fail ]; do sleep 0.3; done; false'))
      await expect.poll(() => read('runs'), PATIENTLY).toContain('two')
      expect(await served()).toMatchObject({ name: 'one', started })
      await touch('fail')
      expect(await update).toMatch(/migrating to two.*put back, and is running/s)
    })
    expect(await stack.up({ services: version('one', 'true') })).toMatchObject({ started: [], restarted: [] })
    expect(await served()).toMatchObject({ name: 'one', started })
    expect(await read('runs')).toBe('bad\none\ntwo\n')
  })

  it('keeps its try when its run is cut short', async () => {
    const update = stack.up({ services: version('three', 'until [ -e /files/pass ]; do sleep 0.3; done') })
    await expect.poll(() => read('runs'), PATIENTLY).toContain('three')
    await user.systemctl('restart', '--no-block', 'life-migrate')
    await expect.poll(() => read('runs'), PATIENTLY).toContain('three\nthree')
    await touch('pass')
    await update
    expect((await served()).name).toBe('three')
  })
})

describe('an update', () => {
  // No test could pass that waited this out.
  const settle_time = '10m'
  const volumes = ['./files/site.conf:/site.conf:ro', './files/own:/own']
  const services = {
    awake: site('awake', 'echo good', { settle_time }),
    asleep: site('asleep', 'echo good', { settle_time, idle: '1s' }),
    configured: site('configured', 'cat /site.conf; date >>/own', { volumes }),
  }

  beforeAll(async () => {
    await user.write(`${stack.dir}/files/site.conf`, 'one')
    await touch('own')
    await stack.up({ services })
  })

  it.each(['awake', 'asleep'])('is rolled back if a service that is %s crashes a few seconds in', async (name) => {
    const command = ['sh', '-c', 'httpd -p 80; sleep 3; echo crashed late; exit 1']
    const stderr = await failedUp({ ...services, [name]: { ...services[name], command } })
    expect(stderr).toMatch(/crashed late.*put back, and is running/s)
    expect(await page(name)).toBe('good\n')
  })

  it('restarts the reader of a config file that was replaced, and nothing for a file that it writes', async () => {
    expect((await stack.up({ services })).restarted).toEqual([])
    await user.sh(`sed -i s/one/two/ ${stack.dir}/files/site.conf`)
    expect((await stack.up()).restarted).toEqual(['life-configured.service'])
    expect(await page('configured')).toBe('two')
  })
})

describe('a move between services', () => {
  const PUBLISHED = 'published:2390'
  const both = (a, b) => ({
    services: {
      a: tcpApp('a.test', { ...a, environment: { NAME: 'a', ...a?.environment } }),
      b: tcpApp('b.test', { ...b, environment: { NAME: 'b', ...b?.environment } }),
    },
  })
  const reached = (name) => ({ routes: [`${name}.test`, 'moved.test'], publish: '127.0.0.1:2390:3000' })
  // As a database does, it refuses data that another is using.
  const storing = {
    volumes: ['data:/data'],
    command: [
      'sh',
      '-ec',
      `mkdir /data/lock; echo $NAME >>/data/users; trap 'rmdir /data/lock; exit' TERM; node /app.js & wait`,
    ],
  }
  const update = (settings) =>
    losesNoRequest(stack, ['a.test', 'b.test', 'moved.test', PUBLISHED], () => stack.up(settings))
  const answers = () =>
    Promise.all([8080, 2390].map(async (port) => JSON.parse((await user.get('moved.test', { port })).body)))

  beforeAll(() => stack.up(both({ ...reached('a'), ...storing })))

  it('of a route and a published port loses no request', async () => {
    await update(both(storing, reached('b')))
    expect(await answers()).toMatchObject([{ name: 'b' }, { name: 'b' }])
  })

  it('of a volume loses no request, and the two never have it at once', async () => {
    await update(both({}, { ...reached('b'), ...storing }))
    expect(await stack.exec('b', 'cat /data/users')).toBe('a\nb\n')
  })

  it('of a service to another port loses no request', async () => {
    const moved = { port: 3001, publish: '127.0.0.1:2390:3001', environment: { PORT: 3001 } }
    await update(both({}, { ...reached('b'), ...storing, ...moved }))
    expect(await answers()).toMatchObject([{ env: { PORT: '3001' } }, { env: { PORT: '3001' } }])
  })
})

describe('a service that loses its bridge, in an update that also changes the proxy', () => {
  beforeAll(() => stack.up({ services: { own: KINDS.own('own.test', { idle: '1h' }) } }))

  it('loses no request, though it starts more slowly than the proxy may take to stop', async () => {
    const own = KINDS.own('own.test', { environment: { DELAY_MS: 15_000 } })
    await losesNoRequest(stack, ['own.test'], async () => {
      const { restarted } = await stack.up({ proxy: { quadlet: { Label: 'a=b' } }, services: { own } })
      expect(restarted).toContain('life-proxy.service')
    })
  })

  it('is then reached with no standby in between', async () => {
    await expect.poll(() => state('own-standby'), PATIENTLY).toBe('inactive')
    expect([(await user.get('own.test')).status, await state('own-standby')]).toEqual([200, 'inactive'])
  })
})

describe('health', () => {
  const healthcheck = { test: 'test ! -e /sick', interval: '1s', retries: 1 }
  const twenty = (command) => `for i in $(seq 20); do ${command}; done | sort -u`
  /** The replicas that answer through the proxy, and through a link. */
  const answering = () =>
    Promise.all([
      user.sh(twenty(`curl -s -H 'Host: pair.test' 127.0.0.1:8080`)),
      stack.exec('caller', twenty('wget -qO- http://pair/ 2>&1')),
    ])
  const expectAnswering = (...ids) => expect.poll(answering, PATIENTLY).toEqual(Array(2).fill(ids.sort().join('')))
  const check = async () => (await stack.run('status', '--check')).status
  let first, second

  beforeAll(async () => {
    await stack.up({
      services: {
        pair: site('pair', NEW_ID, { replicas: 2, healthcheck }),
        healed: site('healed', NEW_ID, { healthcheck: { ...healthcheck, interval: '2s', restart_after: '2s' } }),
        caller: shell('until [ -e /files/crash ]; do sleep 0.5; done; exit 7', { links: ['pair'] }),
      },
    })
    ;[first, second] = await Promise.all(['pair', 'pair-2'].map((name) => stack.exec(name, 'cat /w/index.html')))
  })

  it('takes an unhealthy replica out, and status and doctor say so', async () => {
    await expectAnswering(first, second)
    expect(await check()).toBe(0)
    await stack.exec('pair', 'touch /sick')
    await expectAnswering(second)
    expect([(await row('pair')).state, await check()]).toEqual(['unhealthy', 1])
    expect(await stack.run('doctor')).toMatchObject({
      status: 1,
      stdout: expect.stringContaining('life-pair.service is unhealthy'),
    })
  })

  it('keeps serving when every replica is unhealthy, and takes back those that recover', async () => {
    await stack.exec('pair-2', 'touch /sick')
    await expectAnswering(first, second)
    await stack.exec('pair', 'rm /sick')
    await expectAnswering(first)
    await stack.exec('pair-2', 'rm /sick')
    await expectAnswering(first, second)
    expect(await check()).toBe(0)
  })

  it('restarts a service that stays unhealthy, with restart_after', async () => {
    const before = await page('healed')
    await stack.exec('healed', 'touch /sick')
    await expect.poll(() => page('healed'), PATIENTLY).not.toBe(before)
    expect((await user.get('healed.test')).status).toBe(200)
  })

  it('shows a crash loop with its count and last exit', async () => {
    const LOOP = /crash loop: \d+ restarts, last exit 7/
    await touch('crash')
    await expect
      .poll(() => row('caller'), PATIENTLY)
      .toMatchObject({ state: 'failed', lastExit: '7', notes: expect.arrayContaining([expect.stringMatching(LOOP)]) })
    expect(await check()).toBe(1)
    expect((await stack.run('doctor')).stdout).toMatch(LOOP)
  })
})

describe('a service', () => {
  beforeAll(() =>
    stack.up({
      services: {
        ...Object.fromEntries(Object.entries(KINDS).map(([kind, make]) => [kind, make(`${kind}.test`)])),
        idle: tcpApp('idle.test', { idle: '1h' }),
        watched: tcpApp('watched.test', { idle: '1s', monitor_paths: '/health' }),
        polled: tcpApp('polled.test', { idle: '1s', monitor_paths: '/slow' }),
        frail: shell('httpd -p 80; until [ -e /files/die ]; do sleep 0.3; done; exit 7', {
          port: 80,
          routes: 'frail.test',
          idle: '1h',
          monitor_paths: '/health',
          restart: 'no',
        }),
        busy: site('busy', NEW_ID, {
          idle: '1s',
          keep_awake: ['sh', '-c', 'echo >>/files/asked; test ! -e /files/done'],
        }),
      },
    }),
  )

  it.each([...Object.keys(KINDS), 'idle'])(
    '(%s) answers a GET and a POST sent just after it was killed',
    async (name) => {
      const before = JSON.parse(await page(name)).started
      const curl = `curl -s -m 60 -o /dev/null -w '%{http_code}\\n' -H 'Host: ${name}.test' 127.0.0.1:8080`
      expect(await user.sh(`podman kill life-${name} >/dev/null; ${curl} & ${curl} -d x; wait`)).toBe('200\n200\n')
      expect(JSON.parse(await page(name)).started).not.toBe(before)
    },
  )

  it('is neither woken nor kept awake by its monitor_paths', async () => {
    expect([await page('watched', '/health'), await state('watched')]).toEqual(['asleep\n', 'inactive'])
    const slow = page('watched', '/slow?ms=3000')
    await expect.poll(() => page('watched', '/health'), PATIENTLY).toContain('"url":"/health"')
    await slow
    const monitor = async () => {
      const { status, body } = await user.get('watched.test', { path: '/health' })
      statuses.add(status)
      return [body, await state('watched')]
    }
    const statuses = new Set()
    await expect.poll(monitor, PATIENTLY).toEqual(['asleep\n', 'inactive'])
    expect([...statuses]).toEqual([200])
  })

  it('answers every monitor while it falls asleep', async () => {
    const monitor = (ms) => `(for _ in $(seq 2000); do
      answer=$(curl -s -m 60 -w ' %{http_code}' -H 'Host: polled.test' '127.0.0.1:8080/slow?ms=${ms}')
      echo "\${answer##* }"; case $answer in asleep*) exit;; esac
    done; echo awake) &`
    for (let round = 0; round < 3; round++) {
      await page('polled')
      expect(await page('polled', '/slow?ms=0')).toContain('"url"')
      const statuses = await user.sh(`${[0, 0, 300, 5000].map(monitor).join('\n')} wait`)
      expect([...new Set(statuses.trim().split('\n'))]).toEqual(['200'])
      await expect.poll(() => state('polled'), PATIENTLY).toBe('inactive')
    }
  })

  it('shows a monitor that it has crashed', async () => {
    await page('frail')
    await touch('die')
    await expect.poll(() => state('frail'), PATIENTLY).toBe('failed')
    expect(await user.get('frail.test', { path: '/health' })).toMatchObject({
      status: 502,
      body: expect.stringContaining('Service unavailable'),
    })
  })

  it('stays awake for as long as keep_awake succeeds', async () => {
    const id = await page('busy')
    await expect.poll(async () => (await read('asked')).length, PATIENTLY).toBeGreaterThan(2)
    expect(await page('busy')).toBe(id)
    await touch('done')
    await expect.poll(() => state('busy'), PATIENTLY).toBe('inactive')
  })
})
