// Crashes, rivals and a machine that runs out of things. Nothing may be lost, and the stack has to converge.
import { spawn } from 'node:child_process'
import { once } from 'node:events'
import { mkdirSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { fileURLToPath } from 'node:url'
import { afterAll, afterEach, beforeAll, describe, expect, it } from 'vitest'
import { eventually, root, user } from './harness.js'
import { app, stackOf, worker } from './stacks.js'

/** Loaded ahead of socket-gen. Sends it SIGKILL in place of the Nth program, rename or removal that matches. */
const KILLER = `
const [pattern, nth] = JSON.parse(process.env.KILL_AT)
let seen = 0
for (const [module, name] of [['child_process', 'spawn'], ['fs', 'renameSync'], ['fs', 'rmSync']]) {
  const real = require(module)[name]
  require(module)[name] = (...args) => {
    const step = [name, ...args.flat().filter((word) => typeof word === 'string')].join(' ')
    if (new RegExp(pattern).test(step) && ++seen === nth) process.kill(process.pid, 'SIGKILL')
    return real(...args)
  }
}
require('module').syncBuiltinESMExports()
`
const LIST = '{{range $name, $host := .Hosts}}{{$name}}\n{{end}}'
const BIN = fileURLToPath(new URL('../../bin/run.js', import.meta.url))
const SERVER = `require('http').createServer((_, response) => response.end('found')).listen(process.argv[1])`

const home = stackOf(user, 'home')
/** A small disk of its own is mounted here. */
const states = `${user.home}/.local/state/socket-gen`
const scratch = `${user.home}/faults`
const lines = (text) => text.split('\n').filter(Boolean)

/** From one version to the next, web changes, one service goes and another comes. */
const version = (n, web) => ({
  services: {
    web: app('web.test', { environment: { VERSION: `${n}` }, routes, ...web }),
    [n % 2 ? 'odd' : 'even']: { image: 'localhost/app', socket: 'activated' },
  },
})
let current = 1
const routes = ['web.test']

async function served(host, options) {
  const { status, body } = await user.get(host, options)
  return status === 200 ? Number(JSON.parse(body).env.VERSION) : `status ${status}`
}

async function kill(command, pattern, nth = 1) {
  const script = `KILL_AT=$1 node -r ${scratch}/killer.cjs "$(command -v socket-gen)" ${command} >&2; echo $?`
  const ran = await user.run(['sh', '-c', script, 'sh', JSON.stringify([pattern, nth])], { cwd: home.dir })
  expect(ran.stdout, ran.stderr).toBe('137\n')
}

/** Every file, unit and container whose name or path matches. */
const traces = async (pattern) =>
  lines(
    await user.sh(`{
      find .config/containers/systemd .config/systemd .local/state/socket-gen ${user.runtimeDir}/{socket-gen,systemd/generator}
      systemctl --user list-units --all --plain --no-legend --type=service,socket 'home-*' | grep -v not-found
      podman ps --all --format '{{.Names}}'
    } | grep -E '${pattern}' || true`),
  )

async function expectConverged() {
  const [added, gone] = current % 2 ? ['odd', 'even'] : ['even', 'odd']
  const found = await Promise.all([
    served('web.test'),
    user.systemctl('is-active', `home-${added}`).then(({ stdout }) => stdout.trim()),
    traces(`[-/]${gone}\\b|socket-gen~|candidate|unfinished| failed `),
  ])
  expect(found).toEqual([current, 'active', []])
}

const background = (unit, script) =>
  user.sh(`cat >${unit}.sh; systemd-run --user --quiet --collect --unit=faults-${unit} sh $PWD/${unit}.sh`, {
    input: script,
    cwd: scratch,
  })

const journalOf = (unit) => user.sh(`journalctl --user-unit=${unit} --boot --output=cat`)

async function addHost(host) {
  const dir = `${home.socketsDir}/${host}`
  await background(host, `mkdir ${dir}; exec node -e "${SERVER}" ${dir}/s`)
}

const expectFound = (host) => expect.poll(async () => (await user.get(host)).body).toBe('found')

beforeAll(async () => {
  await user.write(`${scratch}/killer.cjs`, KILLER)
  await user.sh(`mkdir -p ${states}`)
  await root.sh(`mount -t tmpfs -o size=2m,uid=1000,gid=1000,mode=700 tmpfs ${states}`)
  await home.up(version(current))
})

afterEach(() => user.sh(`systemctl --user stop 'faults-*'; rm -rf ${states}/filler ${home.socketsDir}/*`))

afterAll(async () => {
  await home.remove()
  await root.sh(`umount --lazy ${states}; rm -rf ${scratch}`)
})

describe('up, killed', () => {
  it.each([
    ['between stopping a service and removing it', 'systemctl --user reset-failed', 1],
    ['between two unit files', 'renameSync .*\\.container$', 2],
    ['before systemd reloads', 'daemon-reload', 1],
    ['before the services restart', 'systemctl --user restart .*home-web', 1],
    ['before it records its work', 'renameSync .*installed.json$', 2],
  ])('%s, is finished by the next', async (_, pattern, nth) => {
    await home.write(version(++current))
    await kill('up', pattern, nth)
    await home.up()
    await expectConverged()
  })

  it('while it tests a new route, and again before the watcher learns of it, is finished by the next', async () => {
    routes.push('new.test')
    await home.write(version(++current))
    await kill('up', 'rmSync .*/candidate-')
    await kill('up', 'systemctl --user restart .*home-watch')
    await home.up()
    await expectConverged()
    await expect.poll(() => served('new.test')).toBe(current)
  })

  it('in mid-write, leaves nothing of an update that is then given up', async () => {
    await home.write(version(current + 1))
    await kill('up', `renameSync .*home-${current % 2 ? 'even' : 'odd'}\\.container$`)
    await home.up(version(current))
    await expectConverged()
  })

  it('between removing a unit and the reload, with nothing to restart, is finished by the next', async () => {
    await user.write(`${home.dir}/key`, 'secret')
    const services = { ...version(current).services, spare: worker({ secrets: ['key'] }) }
    await home.up({ services, secrets: { key: { file: 'key' } } })
    await home.write(version(current))
    await kill('up', 'daemon-reload')
    await home.up()
    expect(await traces('spare')).toEqual([])
    expect(await user.sh(`podman secret ls --format '{{.Name}}'`)).not.toContain('home')
  })

  it('during a bad update and again during its rollback, still goes back to the version that worked', async () => {
    await home.write(version(current, { command: ['false'] }))
    await kill('up', 'daemon-reload')
    await kill('up', 'daemon-reload', 2)
    expect(await home.run('up')).toMatchObject({ status: 1, stderr: expect.stringContaining('back, and is running') })
    await expectConverged()
    expect(await home.up(version(current))).toMatchObject({ written: [], restarted: [] })
  })

  it('after it has stored a secret that breaks a service, still puts the earlier one back', async () => {
    const picky = worker({ secrets: ['key'], command: ['sh', '-c', 'grep -q good /run/secrets/key && exec sleep 1d'] })
    await user.write(`${home.dir}/key`, 'good')
    await home.up({ services: { ...version(current).services, picky }, secrets: { key: { file: 'key' } } })
    await user.write(`${home.dir}/key`, 'bad')
    await kill('up', 'daemon-reload')
    expect(await home.run('up')).toMatchObject({ status: 1, stderr: expect.stringContaining('back, and is running') })
    expect(await home.exec('picky', 'cat /run/secrets/key')).toBe('good')
    await home.up(version(current))
    await expectConverged()
  })
})

it('makes two runs of up take turns, so that one does the work', async () => {
  await home.write(version(++current))
  const results = await Promise.all([home.up(), home.up()])
  expect(results.map(({ restarted }) => restarted.includes('home-web.service')).sort()).toEqual([false, true])
  await expectConverged()
})

describe('on a full disk', () => {
  const fill = () => user.sh(`! cat /dev/zero >${states}/filler`)
  const free = () => user.sh(`rm ${states}/filler`)

  it('up says so and changes nothing, and works once there is room', async () => {
    await fill()
    await home.write(version(current + 1))
    expect(await home.run('up')).toMatchObject({ status: 1, stderr: expect.stringContaining('no space left') })
    await expectConverged()
    await free()
    await home.up(version(++current))
    await expectConverged()
  })

  it('the watcher keeps the last config, and catches up by itself', async () => {
    await fill()
    await addHost('late.test')
    await expect.poll(() => journalOf('home-watch')).toMatch(/nginx.conf cannot be written.*no space left/)
    expect(await served('web.test')).toBe(current)
    await free()
    await expectFound('late.test')
  })
})

it('serves old and new hosts after the proxy is killed during a reload', async () => {
  const pid = Number(await user.sh(`cat ${home.socketsDir}/../nginx.pid`))
  // Stopped, it holds the watcher's SIGHUP as pending, so the kill cannot miss the reload.
  await user.sh(`kill -STOP ${pid}`)
  await addHost('during.test')
  await eventually(() => user.sh(`grep -q during.test ${states}/home/proxy/nginx.conf`))
  await eventually(() => user.sh(`grep -E '^ShdPnd:.*[13579bdf]$' /proc/${pid}/status`))
  await user.sh(`kill -KILL ${pid}`)
  await addHost('after.test')
  await expectFound('during.test')
  await expectFound('after.test')
  expect(await served('web.test')).toBe(current)
})

describe('beside a stack whose name begins with its own', () => {
  const other = stackOf(user, 'home-a')
  const otherServes = () => served('web.test', { port: 8081 })
  const others = async () => ({
    units: await other.invocations(),
    traces: await traces('home-a.*\\.(container|socket|json)$'),
  })
  let before

  beforeAll(async () => {
    await other.up({ proxy: { http: 8081 }, services: { web: app('web.test', { environment: { VERSION: '100' } }) } })
    before = await others()
  })
  afterAll(() => other.remove())

  it('up, status and logs keep to their own', async () => {
    expect(await home.up()).toMatchObject({ written: [], removed: [], restarted: [], stopped: [] })
    for (const command of ['status', 'logs']) {
      const { stdout } = await home.run(command, '--json')
      expect(stdout).toContain('web')
      expect(stdout).not.toContain('home-a')
    }
  })

  it("up refuses a service that would take the other's unit", async () => {
    await home.write({ services: { ...version(current).services, 'a-web': worker() } })
    const { status, stderr } = await home.run('up')
    expect({ status, stderr }).toEqual({ status: 1, stderr: expect.stringContaining('belongs to the stack "home-a"') })
  })

  it('a killed down is undone by up', async () => {
    await home.write(version(current))
    await kill('down', 'rmSync .*\\.container$', 2)
    await home.up()
    await expectConverged()
  })

  it('down, killed at one step after another, ends with only the other left, untouched', async () => {
    await kill('down', 'podman rm')
    await kill('down', 'rmSync .*\\.socket$', 2)
    await kill('down', 'daemon-reload')
    await kill('down', 'rmSync .*installed.json$')
    await home.json('down')
    expect((await traces('home')).filter((trace) => !/home(-|\\x2d)a/.test(trace))).toEqual([])
    expect(await others()).toEqual(before)
    expect(await otherServes()).toBe(100)
  })
})

describe('the watcher with no stack', () => {
  let dir
  let count = 0
  const watch = (unit) =>
    background(unit, `exec socket-gen watch --template ${dir}/list.tmpl --output ${dir}/out/list ${dir}/hosts`)
  const add = (...hosts) =>
    user.sh(hosts.map((host) => `mkdir ${dir}/hosts/${host}; echo 127.0.0.1:1 >${dir}/hosts/${host}/host`).join('\n'))
  const expectListed = (file, hosts) =>
    expect.poll(async () => lines(await user.sh(`cat ${dir}/${file} || true`))).toEqual(hosts)

  async function prepare() {
    dir = `${scratch}/${count++}`
    await user.write(`${dir}/list.tmpl`, LIST)
    await user.sh(`mkdir ${dir}/hosts ${dir}/out`)
    await add('a')
  }

  it('keeps the output while its directory is read-only, and catches up by itself', async () => {
    await prepare()
    await root.sh(`mount --bind ${dir}/out ${dir}/out`)
    try {
      await watch('read-only')
      await expectListed('out/list', ['a'])
      await root.sh(`mount -o remount,bind,ro ${dir}/out`)
      await add('b')
      await expect.poll(() => journalOf('faults-read-only')).toMatch(/list cannot be written.*read-only/)
      await expectListed('out/list', ['a'])
      await root.sh(`mount -o remount,bind,rw ${dir}/out`)
      await expectListed('out/list', ['a', 'b'])
    } finally {
      await root.sh(`umount --lazy ${dir}/out`)
    }
  })

  it('writes through an output that is a bind-mounted file, as it grows and shrinks', async () => {
    await prepare()
    await user.sh(`touch ${dir}/real ${dir}/out/list`)
    await root.sh(`mount --bind ${dir}/real ${dir}/out/list`)
    try {
      await watch('bound')
      await add('b')
      await expectListed('real', ['a', 'b'])
      await user.sh(`rm -r ${dir}/hosts/a`)
      await expectListed('real', ['b'])
      expect(await user.sh(`ls -A ${dir}/out`)).toBe('list\n')
    } finally {
      await root.sh(`umount --lazy ${dir}/out/list`)
    }
  })
})

// The host's /proc/sys is read-only, so this watcher runs outside it. The limit belongs to its user namespace alone.
it.each([0, 10])('the watcher names the fix and misses nothing with a limit of %i inotify watches', async (limit) => {
  const dir = mkdtempSync(`${tmpdir()}/socket-gen-limit-`)
  const add = (host) => {
    mkdirSync(`${dir}/hosts/${host}`, { recursive: true })
    writeFileSync(`${dir}/hosts/${host}/host`, '127.0.0.1:1')
  }
  const expectListed = (hosts) => expect.poll(() => lines(readFileSync(`${dir}/list`, 'utf8'))).toEqual([...hosts])
  writeFileSync(`${dir}/list.tmpl`, LIST)
  add('a')
  const limited = ['sh', '-c', `echo ${limit} >/proc/sys/user/max_inotify_watches && exec "$@" 2>&1`, 'sh']
  const watch = [process.execPath, BIN, 'watch', '--template', 'list.tmpl', '--output', 'list', 'hosts']
  const watcher = spawn('unshare', ['--user', '--map-root-user', ...limited, ...watch], { cwd: dir })
  const closed = once(watcher, 'close')
  let said = ''
  for (const stream of [watcher.stdout, watcher.stderr]) stream.on('data', (text) => (said += text))
  try {
    await expect.poll(() => said).toContain('Watching')
    await expectListed('a')
    for (const host of 'bcdefghijklm') add(host)
    await expect.poll(() => said).toContain('Raise fs.inotify.max_user_watches')
    await expectListed('abcdefghijklm')
    rmSync(`${dir}/hosts/m/host`)
    await expectListed('abcdefghijkl')
  } finally {
    watcher.kill()
    await closed
    rmSync(dir, { recursive: true })
  }
})
