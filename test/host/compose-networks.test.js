// Compose's networks, names and ways out, in two projects that are run as they are.
import { afterAll, beforeAll, expect, it } from 'vitest'
import { stringify } from 'yaml'
import { eventually, root, user } from './harness.js'
import { HOST, INTERNET, LAN, serveOutside, startOutside, stopOutside } from './outside.js'

/** Only its name makes it a store. */
const STORE = 'docker.io/library/memcached'

const box = (word, settings) => ({
  image: 'busybox',
  command: ['sh', '-c', `echo ${word} | tee /tmp/index.html; exec httpd -f -p 80 -h /tmp`],
  stop_signal: 'SIGKILL',
  ...settings,
})

// It gives every name the address in its argument, over TCP.
const NAME_SERVER = `require('net').createServer((socket) => socket.on('error', () => {}).on('data', (framed) => {
  const query = Buffer.from(framed.subarray(2))
  const isA = query.readUInt16BE(query.length - 4) === 1
  query.writeUInt16BE(0x8180, 2)
  query.writeUInt16BE(Number(isA), 6)
  const record = isA ? [0xc0, 12, 0, 1, 0, 1, 0, 0, 0, 9, 0, 4, ...process.argv[1].split('.').map(Number)] : []
  socket.end(Buffer.from([0, query.length + record.length, ...query, ...record]))
})).listen(53)`

const FIRST = {
  services: {
    web: box('web', {
      container_name: 'the-web',
      healthcheck: { test: 'true', interval: '1s' },
      networks: { default: { aliases: ['site'] }, common: { ipv4_address: '10.77.0.5' } },
      extra_hosts: ['dockerhost:host-gateway'],
      depends_on: { cache: { condition: 'service_started' } },
    }),
    cache: box('cache', { image: STORE, dns: '10.77.0.254', networks: ['default', 'common'] }),
    names: {
      image: 'localhost/app',
      command: ['node', '-e', NAME_SERVER, INTERNET],
      stop_signal: 'SIGKILL',
      user: '0',
      networks: { common: { ipv4_address: '10.77.0.254' } },
    },
  },
  networks: { common: { name: 'common', ipam: { config: [{ subnet: '10.77.0.0/24' }] } } },
}

const SECOND = {
  services: {
    app: box('app', { networks: ['default', 'common'], dns: LAN, dns_search: 'corp.test', domainname: 'example.net' }),
    web: box('other', { depends_on: ['app'] }),
    // A UDP port gives it a real network.
    front: box('front', { ports: ['8703:443/udp'], networks: ['common'] }),
  },
  networks: { common: { external: true } },
}

const socketGen = (project, args) => user.sh(`socket-gen ${args}`, { cwd: `${user.home}/${project}` })
const inside = (container, ...argv) => user.run(['podman', 'exec', container, ...argv])
const page = async (container, place) =>
  (await inside(container, 'wget', '-qO-', '-T5', `http://${place}/`)).stdout.trim()

beforeAll(async () => {
  await startOutside()
  await serveOutside(53, [
    ...['dnsmasq', '--keep-in-foreground', '--conf-file=/dev/null', '--pid-file', '--user=root', '--no-resolv'],
    ...['--no-hosts', '--local=/#/', `--host-record=wiki.corp.test,${LAN}`],
  ])
  const servers = `for (const [port, host] of [[8701], [8702, '127.0.0.1']]) require('http').createServer((_, r) => r.end('machine')).listen(port, host)`
  await root.run(['systemd-run', '--quiet', '--collect', '--slice=outside', 'node', '-e', servers])
  await user.sh(`podman tag busybox ${STORE}`)
  await user.write(`${user.home}/one/compose.yaml`, stringify(FIRST))
  await user.write(`${user.home}/two/compose.yaml`, stringify(SECOND))
  await socketGen('one', 'up')
  await socketGen('two', 'up')
}, 300_000)

afterAll(async () => {
  await user.sh('for each in one two; do (cd $each && socket-gen down); rm -r $each; done', { cwd: user.home })
  await user.sh(`podman untag ${STORE} ${STORE}`)
  await stopOutside()
})

it('reaches the internet, the LAN and this machine, but not its loopback, and records that', async () => {
  for (const place of [INTERNET, LAN]) expect(await page('the-web', `${place}:8000`)).toBe('outside')
  for (const host of [HOST.internet, '172.17.0.1', 'dockerhost', 'host.docker.internal', '10.77.0.1'])
    expect([host, await page('the-web', `${host}:8701`)]).toEqual([host, 'machine'])
  expect(await page('the-web', 'dockerhost:8702')).toBe('')
  await eventually(async () => expect(await socketGen('one', 'egress web --suggest')).toContain('"machine:8701"'))
})

it('lets a store call its client by every name, and still starts the store first', async () => {
  for (const name of ['web', 'site', 'the-web', 'web.one_default', '10.77.0.5'])
    expect([name, await page('one-cache', name)]).toEqual([name, 'web'])
  expect(await page('two-web', 'two-app-1')).toBe('app')
  expect(await page('the-web', 'site')).toBe('web')
  expect((await user.systemctl('show', '--property=After', 'one-names.service')).stdout).toContain('one-cache.service')
})

it("gives a container its name and Compose's labels", async () => {
  const labels = JSON.parse(await user.sh("podman inspect --format '{{json .Config.Labels}}' the-web"))
  expect(labels).toMatchObject({
    'com.docker.compose.project': 'one',
    'com.docker.compose.service': 'web',
    'com.docker.compose.container-number': '1',
    'com.docker.compose.oneoff': 'False',
    'com.docker.compose.project.working_dir': `${user.home}/one`,
    'com.docker.compose.project.config_files': `${user.home}/one/compose.yaml`,
  })
  expect(await socketGen('one', 'exec web -- ip address')).toContain('10.77.0.5/32')
  expect(await socketGen('one', 'run web -- echo once')).toBe('once\n')
  expect(await socketGen('one', 'logs web')).toMatch(/ web$/m)
})

it('asks the name servers of "dns", outside or in the stack', async () => {
  expect(await page('two-app', 'wiki:8000')).toBe('outside')
  expect(await page('two-web', 'wiki.corp.test:8000')).toBe('')
  expect(await page('one-cache', 'anything.example:8000')).toBe('outside')
  await eventually(async () => expect(await socketGen('one', 'egress cache')).toContain('anything.example:8000'))
  expect((await inside('two-app', 'hostname', '-f')).stdout).toBe('app.example.net\n')
})

it('links the services of a shared network both ways, until one project is down', async () => {
  expect(await page('the-web', 'app')).toBe('app')
  for (const name of ['the-web', 'web.common', '10.77.0.5']) expect(await page('two-app', name)).toBe('web')
  expect(await page('two-front', 'web')).toBe('web')
  expect((await inside('two-front', 'nslookup', '-type=a', 'nas.lan')).stdout).toContain(LAN)
  expect(await page('two-app', 'web')).toBe('other')
  expect(await page('two-app', 'site')).toBe('')
  expect(await page('two-web', 'the-web')).toBe('')
  await socketGen('two', 'down')
  expect((await inside('the-web', 'nslookup', 'app')).stdout).toContain('NXDOMAIN')
})
