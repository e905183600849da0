// The built-in templates on the real servers, run by an ordinary user with no stack.
import { readFileSync } from 'node:fs'
import { afterAll, beforeAll, describe, expect, it, onTestFinished } from 'vitest'
import { eventually, user } from './harness.js'

const base = `${user.home}/templates`
const APP = `${base}/app.mjs`
const source = (path) => readFileSync(new URL(path, import.meta.url), 'utf8')

async function start(unit, argv, { env = {}, options = [] } = {}) {
  const variables = Object.entries(env).map(([name, value]) => `--setenv=${name}=${value}`)
  const systemdRun = ['systemd-run', '--user', '--collect', `--unit=templates-${unit}`, ...variables, ...options]
  const { status, stderr } = await user.run([...systemdRun, ...argv])
  expect(status, stderr).toBe(0)
}

async function addBackend(directory, name) {
  await user.run(['mkdir', '-p', `${directory}/${name}`])
  const env = { NAME: name, SOCKET: `${directory}/${name}/http.sock` }
  await start(`app-${crypto.randomUUID()}`, ['node', APP], { env })
}

const answer = (name, options) => eventually(async () => JSON.parse((await user.get(name, options)).body))
const stop = (pattern) => user.systemctl('stop', `templates-${pattern}`)

beforeAll(() => user.write(APP, source('images/app/files/app.js')))
afterAll(async () => {
  await stop('*')
  await user.run(['rm', '-rf', base])
})

const SERVERS = {
  nginx: {
    launch: (config) => `nginx -e stderr -c ${config} -g 'daemon off;'`,
    reload: (config) => `nginx -e stderr -c ${config} -s reload`,
    override: ['override.conf', 'add_header X-Override yes;'],
    down: 502,
  },
  caddy: {
    launch: (config) => `caddy run --adapter caddyfile --config ${config}`,
    reload: (config) => `caddy reload --adapter caddyfile --config ${config}`,
    override: ['override.caddy', 'header X-Override yes'],
    down: 502,
  },
  haproxy: {
    launch: (config) => `haproxy -W -f ${config}`,
    reload: () => `pkill -USR2 -F ${user.runtimeDir}/socket-gen-haproxy.pid`,
    override: ['override.cfg', 'http-response set-header X-Override yes'],
    down: 503,
  },
}

function watcher(server, directory) {
  const { launch, reload } = SERVERS[server]
  const config = `${directory}/config`
  return [
    ...['socket-gen', '--template', `builtin:${server}`, '--output', config],
    ...['--override-dir', `${directory}/overrides`, '--command', reload(config), '--launch', launch(config)],
    `${directory}/my sockets`,
  ]
}

describe.each(Object.keys(SERVERS))('builtin:%s', (server) => {
  const { override, down } = SERVERS[server]
  const directory = `${base}/${server}`
  const sockets = `${directory}/my sockets`

  beforeAll(async () => {
    await addBackend(sockets, 'a.test')
    await start('tcp', ['node', APP], { env: { NAME: 'tcp', PORT: 3900 } })
    const files = {
      [`a.test/${override[0]}`]: override[1],
      'a.test/override.txt': 'not for any server {',
      'tcp.test/host': '127.0.0.1:3900\n',
      'TCP.test/host': '127.0.0.1:3901\n',
      'named.test/host': 'localhost:3900\n',
      '*.wild.test/host': '127.0.0.1:3900\n',
      'down.wild.test/host': '[::1]:3901\n',
      'unresolved.test/host': 'nowhere.invalid:80\n',
      'stopped.test/host.yml': 'note: no socket yet\n',
      'odd "{$HOME};\n#/host': '127.0.0.1:3900\n',
      'odd-value.test/host': '127.0.0.1:3900; }\n',
      [`${'long.'.repeat(48)}test/host`]: '127.0.0.1:3900\n',
    }
    for (const [path, text] of Object.entries(files)) await user.write(`${sockets}/${path}`, text)
    const LISTEN_ADDRS = `8080 :8081 127.0.0.1:8082 [::1]:8082 ${directory}/front.sock`
    await start(server, watcher(server, directory), { env: { LISTEN_ADDRS } })
    await answer('a.test')
  })
  afterAll(() => stop('*'))

  it('serves a discovered socket, and says who asked', async () => {
    const { name, url, headers } = await answer('A.test:8080', {
      path: '/a%2Fb?c',
      headers: { 'X-Forwarded-For': '192.0.2.1' },
    })
    expect({ name, url }).toEqual({ name: 'a.test', url: '/a%2Fb?c' })
    expect(headers).toMatchObject({
      host: 'A.test:8080',
      'x-real-ip': '127.0.0.1',
      'x-forwarded-for': '127.0.0.1',
      'x-forwarded-host': 'A.test:8080',
      'x-forwarded-proto': 'http',
    })
  })

  it.each(['[::1]:8080', '127.0.0.1:8081', '127.0.0.1:8082', '[::1]:8082', `--unix-socket ${directory}/front.sock a`])(
    'listens on %s',
    async (address) => {
      expect(JSON.parse(await user.sh(`set -f; curl -sSg -H 'Host: a.test' ${address}`)).name).toBe('a.test')
    },
  )

  it.each([
    ['tcp.test', 200],
    ['named.test', 200],
    ['any.wild.test', 200],
    ['down.wild.test', down],
    ['unresolved.test', down],
    ['stopped.test', down],
    ['odd-value.test', 404],
    ['unknown.test', 404],
  ])('answers %s with %i', async (name, status) => {
    expect((await user.get(name)).status).toBe(status)
  })

  it('says why it skipped a host', async () => {
    expect(await user.sh(`grep -c '# Skipped' ${directory}/config`)).toBe('3\n')
  })

  it("applies an override to its own host's requests alone", async () => {
    expect((await user.get('a.test')).headers['x-override']).toBe('yes')
    expect((await user.get('tcp.test')).headers['x-override']).toBeUndefined()
  })

  it('carries a WebSocket', async () => {
    const client = `
      const headers = { Host: 'a.test', Connection: 'Upgrade', Upgrade: 'websocket',
        'Sec-WebSocket-Version': 13, 'Sec-WebSocket-Key': Buffer.alloc(16).toString('base64') }
      http.get({ host: '127.0.0.1', port: 8080, headers }).on('upgrade', (_, socket) => {
        socket.on('data', (frame) => process.stdout.write(frame.subarray(2), () => process.exit()))
        socket.write(Buffer.from([0x81, 0x82, 0, 0, 0, 0, ...Buffer.from('hi')]))
      })`
    expect((await user.run(['timeout', '20', 'node', '-e', client])).stdout).toBe('hi')
  })

  it('picks up a second socket through --command', async () => {
    await addBackend(sockets, 'b.test')
    expect((await answer('b.test')).name).toBe('b.test')
  })
})

it.each(['nginx', 'haproxy'])('launches %s on activated sockets, and keeps them over a reload', async (server) => {
  onTestFinished(() => stop('*'))
  const directory = `${base}/activated-${server}`
  await addBackend(`${directory}/my sockets`, 'a.test')
  const addresses = ['8090', '127.0.0.1:8091', `${directory}/front.sock`]
  const options = addresses.map((address) => `--socket-property=ListenStream=${address}`)
  await start(`activated-${server}`, watcher(server, directory), { options })
  expect((await answer('a.test', { port: 8090 })).name).toBe('a.test')

  await addBackend(`${directory}/my sockets`, 'b.test')
  for (const port of [8090, 8091]) expect((await answer('b.test', { port })).name).toBe('b.test')
  expect(await user.sh(`curl -sS --unix-socket ${directory}/front.sock b.test`)).toContain('"name":"b.test"')
})

// With no registry, the installed package stands in for the build stage, and two test images make the base.
it("serves from the Containerfile's image, read-only and with no network", async () => {
  const directory = `${base}/image`
  onTestFinished(() => user.sh('podman rm -fit0 templates-image; podman rmi -i templates-image templates-base'))
  await user.write(`${directory}/context/Containerfile`, source('../../Containerfile'))
  await user.write(
    `${directory}/base/Containerfile`,
    'FROM localhost/app\nCOPY --from=docker.io/library/nginx:stable-alpine /usr /usr\n',
  )
  await user.sh(
    `mkdir built && cp -r /usr/local/lib/node_modules/socket-gen built/
    podman build --network none --pull=never -t templates-base base
    podman build --network none --pull=never -t templates-image --build-context build=built \\
      --build-arg NODE_IMAGE=localhost/app --build-arg NGINX_IMAGE=localhost/templates-base context`,
    { cwd: directory },
  )
  await addBackend(`${directory}/sockets`, 'a.test')
  const run = 'podman run --name templates-image --network none --read-only --cap-drop all'.split(' ')
  const access = ['--userns', 'keep-id:uid=101,gid=101', '--volume', `${directory}/sockets:/sockets`]
  await start('image', [...run, ...access, 'templates-image'], { options: ['--socket-property=ListenStream=8092'] })
  expect((await answer('a.test', { port: 8092 })).name).toBe('a.test')

  await addBackend(`${directory}/sockets`, 'b.test')
  expect((await answer('b.test', { port: 8092 })).name).toBe('b.test')
  await user.sh('podman stop templates-image')
  expect(await user.sh('podman wait templates-image')).toBe('0\n')
}, 180_000)
