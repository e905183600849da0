// build, status, logs and exec.
import { afterAll, beforeAll, expect, it } from 'vitest'
import { user } from './harness.js'
import { app, stackOf, tcpApp, worker } from './stacks.js'

const stack = stackOf(user, 'daily')
const socketGen = (command, ...args) => ['socket-gen', command, '-f', `${stack.dir}/socket-gen.yml`, ...args]
const rows = async () => Object.fromEntries((await stack.json('status')).rows.map((row) => [row.name, row]))

beforeAll(async () => {
  const recipe =
    'FROM docker.io/library/busybox AS site\nARG WORD\nCOPY page /w/index.html\nRUN echo "$WORD" >>/w/index.html\nFROM site\nRUN false\n'
  await user.write(`${stack.dir}/site/Recipe`, recipe)
  await user.write(`${stack.dir}/site/page`, 'one ')
  const build = { context: 'site', dockerfile: 'Recipe', target: 'site', args: { WORD: 'a $b' } }
  await stack.up({
    proxy: { https: 8443 },
    services: {
      site: {
        build,
        command: 'httpd -f -p 80 -h /w',
        stop_signal: 'SIGKILL',
        port: 80,
        routes: 'site.test',
        links: 'nap',
      },
      inline: worker({
        image: undefined,
        build: { dockerfile_inline: 'FROM docker.io/library/busybox\nENV MADE=inline' },
      }),
      safe: app('', { routes: [{ host: 'safe.test', tls: 'internal' }] }),
      nap: tcpApp('nap.test', { idle: '1s' }),
      broken: tcpApp('broken.test', {
        start: 'on-demand',
        command: ['sh', '-c', 'echo out of order; exit 1'],
        restart: 'no',
      }),
    },
  })
})
afterAll(() => stack.remove())

it('builds images, and restarts a service only when its source changes', async () => {
  expect((await user.get('site.test')).body).toBe('one a $b\n')
  expect(await stack.exec('inline', 'echo $MADE')).toBe('inline\n')
  expect(await stack.up()).toMatchObject({ built: [], restarted: [] })
  await user.write(`${stack.dir}/site/page`, 'two ')
  expect(await stack.up()).toMatchObject({ built: ['localhost/daily/site'], restarted: ['daily-site.service'] })
  expect((await user.get('site.test')).body).toBe('two a $b\n')
})

it('shows services and hosts, and why a host is left out', async () => {
  await user.get('broken.test')
  await user.write(`${stack.socketsDir}/bad.test/host.yml`, 'allow: everyone')
  await user.sh(
    `mkdir ${stack.socketsDir}/good.test; node -e 'require("net").createServer().listen("${stack.socketsDir}/good.test/s", () => process.kill(process.pid))' || :`,
  )
  await expect.poll(rows).toMatchObject({
    proxy: { state: 'running' },
    site: { state: 'running', socket: 'port 80', urls: ['http://site.test:8080/'], restarts: 0 },
    safe: { socket: 'activated', urls: ['https://safe.test:8443/'], certificateExpires: expect.stringMatching(/^20/) },
    nap: { state: 'asleep' },
    broken: { state: 'failed' },
    'good.test': { state: 'routed', urls: ['http://good.test:8080/'] },
    'bad.test': { state: 'left out', notes: [expect.stringContaining('allow must be an address')] },
  })
  const { stdout } = await stack.run('status')
  expect(stdout).toMatch(/^NAME +STATE +URL.*\nsite +running +http:\/\/site.test:8080\/ +port 80/s)
  expect(stdout).not.toContain('\x1b')
})

it('counts restarts', async () => {
  await user.sh('podman kill daily-inline')
  await expect.poll(async () => (await rows()).inline).toMatchObject({ state: 'running', restarts: 1 })
})

it("merges a service's log with its helpers', and shows no other's", async () => {
  const { stdout } = await user.run(socketGen('logs', 'broken'))
  expect(stdout).toMatch(/ broken {2}out of order\n/)
  expect(stdout).toMatch(/ broken-standby-3000 | broken-bridge-3000 /)
  expect(stdout).not.toContain('site')
  // A failed start leaves nothing to wait for.
  expect(stdout).not.toContain('still open')
  expect(await user.run(socketGen('logs', 'brokn'))).toMatchObject({
    status: 2,
    stderr: expect.stringContaining('"broken"'),
  })
})

it('follows a log', async () => {
  const script = `timeout 20 ${socketGen('logs', 'proxy', '--follow', '-n', '0').join(' ')} >follow.log & follower=$!
    for i in $(seq 60); do curl -s -H 'Host: site.test' 127.0.0.1:8080/followed >/dev/null; grep -q followed follow.log && break; sleep 0.3; done
    kill $follower; cat follow.log; rm follow.log`
  expect(await user.sh(script)).toContain('GET /followed')
})

it('stops following a log once nobody reads it', async () => {
  const script = `curl -s -H 'Host: site.test' 127.0.0.1:8080/unread >/dev/null
    timeout 20 ${socketGen('logs', 'proxy', '--follow').join(' ')} | true; echo \${PIPESTATUS[0]}`
  expect(await user.sh(script)).toBe('0\n')
})

it('runs a command in a sleeping service, with its input, arguments and status', async () => {
  const command = ['sh', '-c', 'cat; sleep 3; echo "$@"; exit 5', 'sh', '--help', '-f', '$a b']
  expect(await user.run(socketGen('exec', 'nap', '--', ...command), { input: 'in ' })).toMatchObject({
    status: 5,
    stdout: 'in --help -f $a b\n',
  })
  await expect.poll(async () => (await rows()).nap.state).toBe('asleep')
})
