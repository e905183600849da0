// What commands say and do when a service, a stack or a stored file is in an unusual state.
import { basename } from 'node:path'
import { setTimeout as sleep } from 'node:timers/promises'
import { afterAll, beforeAll, describe, expect, it, onTestFinished } from 'vitest'
import { eventually, user } from './harness.js'
import { site, stackOf, worker } from './stacks.js'

const quick = (name, http) => stackOf(user, name, { settle_time: 0, proxy: { http } })
const stack = quick('states', 8080)

const shell = (script, settings) => worker({ command: ['sh', '-ec', script], volumes: ['./out:/out'], ...settings })
const read = (file) => user.sh(`cat ${stack.dir}/${file} 2>/dev/null || :`)
const touch = (file) => user.write(`${stack.dir}/${file}`, '')
const page = async (host, port) => (await user.get(host, { port })).body.trim()
const row = async (name) => (await stack.json('status')).rows.find((each) => each.name === name)
const expectState = (name, state) => expect.poll(() => row(name)).toMatchObject({ state })

/** A site that only `caller` reaches, through a link. */
const linked = (settings) => site('', 'linked', { routes: [], ...settings })
const call = (name) => stack.exec('caller', `wget -T 20 -qO- http://${name}/`)

afterAll(() => stack.remove())

describe('start', () => {
  const runs = async (name) => (await read(`out/${name}`)).length

  beforeAll(async () => {
    await stack.up({
      services: {
        sync: shell('echo >>/out/sync', { restart: 'no', wait: false }),
        seed: shell('echo >>/out/seed', { start: 'once' }),
      },
    })
  })

  it.each([
    ['by name', ['sync']],
    ['with no name', []],
  ])('runs a finished service again, %s', async (_, names) => {
    await expectState('sync', 'finished')
    const before = await runs('sync')
    await stack.json('start', ...names)
    await expect.poll(() => runs('sync'), { timeout: 10_000 }).toBe(before + 1)
    expect(await runs('seed')).toBe(1)
  })

  it('does not run a finished once job, nor say that it has', async () => {
    await expectState('seed', 'finished')
    const { stdout, stderr } = await stack.run('start', 'seed')
    expect(await runs('seed')).toBe(1)
    expect(stdout + stderr).toContain('seed')
    expect(stdout + stderr).not.toContain('Started')
  })
})

describe('a service with idle', () => {
  const reports = async (name) => (await read('failures')).split('\n').filter((line) => line === name)
  const wake = (name) => (name.startsWith('routed') ? page(`${name}.test`) : call(name))
  // Each is put to sleep with SIGKILL, so its exit status cannot tell that from a kill. With no restart, it stays failed.
  const pair = (suffix, idle) => ({
    [`routed${suffix}`]: site(`routed${suffix}.test`, 'routed', { idle, restart: 'no' }),
    [`linked${suffix}`]: linked({ idle, restart: 'no' }),
  })

  beforeAll(() =>
    stack.up({
      on_failure: ['sh', '-c', 'echo "$SOCKET_GEN_FAILED" >>failures'],
      services: { ...pair('', '1h'), ...pair('-nap', '1s'), caller: worker({ links: ['linked', 'linked-nap'] }) },
    }),
  )

  it('reports nothing when it falls asleep, or is stopped', async () => {
    const answers = await Promise.all(['routed', 'linked', 'routed-nap', 'linked-nap'].map(wake))
    expect(answers.map((answer) => answer.trim())).toEqual(['routed', 'linked', 'routed', 'linked'])
    for (const name of ['routed-nap', 'linked-nap']) await expectState(name, 'asleep')
    await stack.json('stop', 'routed', 'linked')
    for (const name of ['routed', 'linked']) await expectState(name, 'stopped')
    await stack.json('start', 'routed', 'linked')
    expect(await read('failures')).toBe('')
  })

  it.each(['routed', 'linked'])('that is %s and is killed is reported once, and shown as failed', async (name) => {
    expect(await wake(name)).toContain(name)
    await user.sh(`podman kill --signal KILL states-${name}`)
    await expect.poll(() => reports(name), { timeout: 10_000 }).not.toEqual([])
    await expectState(name, 'failed')
    await sleep(1000)
    expect(await reports(name)).toEqual([name])
  })
})

describe('a linked service, once its old idle time has passed', () => {
  // The update has to end within this time. No call follows it, since one would set the time anew.
  const OLD_SECONDS = 12
  const names = ['removed', 'longer']
  const version = (removed, longer) => ({
    services: { removed: linked(removed), longer: linked(longer), caller: worker({ links: names }) },
  })

  beforeAll(async () => {
    const idle = `${OLD_SECONDS}s`
    await stack.up(version({ idle }, { idle }))
    await Promise.all(names.map(call))
    const passed = sleep((OLD_SECONDS + 3) * 1000)
    await stack.up(version({}, { idle: '1h' }))
    await passed
  })

  it.each(names)('is still running if idle is now %s', async (name) => {
    expect((await row(name)).state).toBe('running')
  })
})

it("status shows no older version's last exit", async () => {
  const endingWith = (status) => ({
    services: {
      frail: shell(`until rm /out/end 2>/dev/null; do sleep 0.2; done; exit ${status}`, { restart: 'always' }),
    },
  })
  async function end() {
    await touch('out/end')
    await expect.poll(() => row('frail')).toMatchObject({ state: 'running', restarts: 1 })
  }
  await stack.up(endingWith(7))
  await end()
  expect((await row('frail')).lastExit).toBe('7')
  await stack.up(endingWith(0))
  expect((await row('frail')).lastExit).toBeUndefined()
  await end()
  expect([undefined, '0']).toContain((await row('frail')).lastExit)
})

describe('a renamed service never runs beside the old one, if it mounts its data', () => {
  const colon = { type: 'bind', source: './with:colon', target: '/data' }
  const subpath = { type: 'volume', source: 'whole', target: '/data', volume: { subpath: 'inner' } }
  // For the old service and then the new: its mount, and where that puts the data.
  const FORMS = [
    ['by a parent directory', 'parent', ['./parent/inner:/data', '/data'], ['./parent:/data', '/data/inner']],
    ['by a symlink', 'symlink', ['./real:/data', '/data'], ['./alias:/data', '/data']],
    ['by a path with a colon', 'colon', [colon, '/data'], [colon, '/data']],
    ["by a volume's subpath", 'subpath', ['whole:/data', '/data/inner'], [subpath, '/data']],
  ]
  const holder = (age, form, [volume, dir]) =>
    shell(
      `mkdir -p ${dir}; cd ${dir}; echo ${age} starts >>log
      trap 'sleep 1; echo ${age} ends >>log; exit' TERM; httpd -f -p 80 & wait`,
      { volumes: [volume], stop_signal: 'SIGTERM', port: 80, routes: [`${form}.test`] },
    )
  const version = (age) => ({
    services: Object.fromEntries(
      FORMS.map(([, form, old, renamed]) => [`${age}-${form}`, holder(age, form, age === 'old' ? old : renamed)]),
    ),
  })

  beforeAll(async () => {
    await user.sh('mkdir -p parent/inner real with:colon; ln -s real alias', { cwd: stack.dir })
    await stack.up(version('old'))
    await stack.up(version('new'))
  })

  it.each(FORMS)('%s', async (_, form) => {
    expect((await user.get(`${form}.test`, { path: '/log' })).body).toBe('old starts\nold ends\nnew starts\n')
  })
})

it('a command that waits for its turn names the one that has it', async () => {
  const slow = shell('touch /out/begun; until [ -e /out/go ]; do sleep 0.1; done', { start: 'once' })
  await stack.write({ services: { slow, other: worker() } })
  const script = 'socket-gen up >/dev/null 2>&1 & echo $! >holder; wait $!'
  const commands = [user.run(['sh', '-c', script], { cwd: stack.dir })]
  try {
    await eventually(() => user.sh(`test -e ${stack.dir}/out/begun`), { timeout: 60_000 })
    commands.push(user.run(['sh', '-c', 'socket-gen stop other 2>waiter'], { cwd: stack.dir }))
    await expect.poll(() => read('waiter'), { timeout: 10_000 }).toContain('socket-gen up')
    expect((await read('waiter')).match(/\d+/g)).toContain((await read('holder')).trim())
  } finally {
    await touch('out/go')
    await Promise.all(commands)
  }
  expect(await Promise.all(commands)).toMatchObject([{ status: 0 }, { status: 0 }])
})

describe('a stack that has been updated', () => {
  const stateDir = `${user.home}/.local/state/socket-gen/stored`
  const stored = quick('stored', 8181)
  const version = (words) => ({
    services: { web: site('web.test', words, { volumes: ['data:/data'] }), caller: worker({ links: ['web'] }) },
  })

  beforeAll(async () => {
    await stored.up(version('one'))
    await stored.up(version('two'))
  })
  afterAll(() => stored.remove())

  it('gives the steps of a dry run as data', async () => {
    onTestFinished(() => stored.write(version('two')))
    await stored.write(version('three'))
    const { steps } = await stored.json('up', '--dry-run')
    expect(steps).toBeInstanceOf(Array)
    expect(steps).toContainEqual(expect.objectContaining({ target: expect.stringContaining('web') }))
    const word = expect.stringMatching(/\S/)
    for (const step of steps) expect(step).toMatchObject({ verb: word, target: word, cause: word })
    expect(await page('web.test', 8181)).toBe('two')
  })

  it('gets over any stored JSON file that is cut in half', async () => {
    const inState = (script) => user.sh(script, { cwd: stateDir })
    const contents = () => inState("find . -type f -printf '%p %T@ ' -exec sha256sum {} \\; | sort")
    const files = (await inState("find . -type f -name '*.json' | sort")).split('\n').filter(Boolean)
    expect(files).not.toEqual([])
    await inState(`tar -cf ${stored.dir}/whole.tar ${files.join(' ')}`)

    for (const file of files) {
      // Mending one may have removed another.
      await inState(`tar -xf ${stored.dir}/whole.tar; truncate --size $(($(stat -c %s ${file}) / 2)) ${file}`)
      const status = await stored.run('status')
      const said = status.stdout + status.stderr
      expect.soft(said, `status with ${file}`).not.toMatch(/is not up|SyntaxError/)
      if (status.status !== 0) expect.soft(said, `status with ${file}`).toContain(basename(file))

      const before = await contents()
      expect.soft((await stored.run('doctor')).stdout, `doctor with ${file}`).toContain(basename(file))
      expect.soft(await contents(), `after doctor with ${file}`).toBe(before)

      expect.soft(await stored.run('up'), `up with ${file}`).toMatchObject({ status: 0 })
      const mended = await inState(`[ -e ${file} ] || exec echo null; cat ${file}`)
      expect.soft(() => JSON.parse(mended), `${file} after up`).not.toThrow()
      expect.soft((await stored.run('status', '--check')).status, `status after up with ${file}`).toBe(0)
      expect.soft(await page('web.test', 8181), `the site after up with ${file}`).toBe('two')
    }
  })
})

it('status --check fails after a restore was killed', async () => {
  const halted = quick('halted', 8181)
  onTestFinished(async () => {
    await halted.remove()
    await user.sh('podman pod rm --force --ignore halted_replaced; rm -rf .local/state/socket-gen/halted')
  })
  const restore = ['sh', '-c', 'touch /loading; sleep 1h']
  const db = worker({ volumes: ['db:/data'], backup: { command: 'echo saved', restore } })
  const check = async () => (await halted.run('status', '--check')).status
  await halted.up({ services: { db } })
  await halted.json('backup', '--out', `${halted.dir}/a.tar`)
  expect(await check()).toBe(0)
  await user.sh(`cd ${halted.dir}; socket-gen restore --force a.tar >said 2>&1 &
    until podman exec halted-db test -e /loading 2>/dev/null; do kill -0 $!; sleep 0.2; done; kill -KILL $!`)
  expect(await check()).toBe(1)
})

describe('up in a second folder with the same stack name', () => {
  const twin = quick('twin', 8181)
  const [copy, moved] = [`${twin.dir}-copy`, `${twin.dir}-moved`]
  const upIn = (cwd, ...flags) => user.run(['socket-gen', 'up', ...flags], { cwd })

  beforeAll(async () => {
    await twin.up({ services: { web: site('web.test', 'first') } })
    await user.sh(`cp -r ${twin.dir} ${copy}; sed -i s/first/second/ ${copy}/socket-gen.yml`)
  })
  afterAll(async () => {
    await twin.remove()
    await user.sh(`rm -rf ${copy} ${moved}`)
  })

  it('is refused, and names the first file and --yes', async () => {
    const before = await twin.invocations()
    const { status, stderr } = await upIn(copy)
    expect(status).not.toBe(0)
    for (const text of [`${twin.dir}/socket-gen.yml`, '--yes']) expect(stderr).toContain(text)
    expect([await twin.invocations(), await page('web.test', 8181)]).toEqual([before, 'first'])
  })

  it('goes on with --yes', async () => {
    expect(await upIn(copy, '--yes')).toMatchObject({ status: 0 })
    expect(await page('web.test', 8181)).toBe('second')
  })

  it('needs no --yes if the folder was moved', async () => {
    await user.sh(`mv ${copy} ${moved}; sed -i s/second/moved/ ${moved}/socket-gen.yml`)
    expect(await upIn(moved)).toMatchObject({ status: 0 })
    expect(await page('web.test', 8181)).toBe('moved')
  })
})

describe('up with a changed name', () => {
  // Each name has a port of its own, so that a port in use is not what stops it.
  const PORTS = { earlier: 8181, later: 8182, forced: 8183 }
  const folder = quick('earlier')
  const rename = (name) =>
    folder.write({
      name,
      proxy: { http: PORTS[name] },
      services: { web: site('web.test', name, { volumes: ['data:/data'] }) },
    })

  beforeAll(() => rename('earlier').then(() => folder.up()))
  afterAll(async () => {
    for (const name of Object.keys(PORTS)) await quick(name).remove()
  })

  it('is refused while the old stack is up, and names it and --yes', async () => {
    const before = await folder.invocations()
    await rename('later')
    const { status, stderr } = await folder.run('up')
    expect(status).not.toBe(0)
    expect(stderr).toContain('--yes')
    expect(stderr.replaceAll(folder.dir, '')).toContain('earlier')
    expect([await folder.invocations(), await page('web.test', PORTS.earlier)]).toEqual([before, 'earlier'])
    expect(await user.sh('podman ps --all --format {{.Names}}; podman volume ls --quiet')).not.toContain('later')
  })

  it('warns of the old volume after a down', async () => {
    await rename('earlier')
    await folder.json('down')
    await rename('later')
    expect((await folder.up()).warnings).toContainEqual(expect.stringContaining('earlier_data'))
  })

  it('goes on with --yes while the old stack is up', async () => {
    await rename('forced')
    expect(await folder.run('up', '--yes')).toMatchObject({ status: 0 })
    expect(await page('web.test', PORTS.forced)).toBe('forced')
  })
})
