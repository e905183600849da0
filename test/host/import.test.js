// The whole move: a Compose file is imported and brought up with no edit.
import { afterAll, expect, it, onTestFinished } from 'vitest'
import { eventually, user } from './harness.js'
import { stackOf } from './stacks.js'

const SERVER = `
const ask = (host, port, request, answer) => new Promise((resolve, reject) => {
  let said = ''
  const socket = require('net').connect(port, host).on('error', reject).on('close', () => reject(new Error(said)))
  socket.on('data', (data) => (said += data.toString('latin1')).match(answer) && (resolve(said.match(answer)[0]), socket.destroy()))
  socket.write(request, 'latin1')
})
const sized = (text) => '\\0\\0\\0' + String.fromCharCode(text.length + 4) + text
const sql = sized('\\0\\x03\\0\\0user\\0postgres\\0\\0') + 'Q' +
  sized("create table if not exists visit (); insert into visit default values; select 'rows=' || count(*) from visit\\0")
const { CACHE_HOST, CACHE_PASSWORD } = process.env
process.on('SIGTERM', () => process.exit())
require('http').createServer((_, response) =>
  Promise.all([
    ask(CACHE_HOST, 6379, 'AUTH ' + CACHE_PASSWORD + '\\r\\nINCR visits\\r\\n', /(?<=^\\+OK\\r\\n:)\\d+/),
    ask('shop-database', 5432, sql, /rows=\\d+/),
  ]).then((answers) => response.end(answers.join(' ')), (error) => response.end(String(error))),
).listen(3000)
`

const COMPOSE = `
services:
  app:
    image: localhost/app
    command: node /srv/server.cjs
    stdin_open: true
    ports: ["8470:3000"]
    volumes: ["./server.cjs:/srv/server.cjs:ro"]
    environment:
      - CACHE_HOST=cache
      - CACHE_PASSWORD
    depends_on:
      db: { condition: service_healthy }
  cache:
    image: redis
    command: redis-server --appendonly yes --requirepass \${CACHE_PASSWORD}
  db:
    image: postgres
    container_name: shop-database
    environment: { POSTGRES_HOST_AUTH_METHOD: trust }
    healthcheck: { test: pg_isready -h 127.0.0.1, interval: 1s, retries: 30 }
`

const stack = stackOf(user, 'moved')
afterAll(() => stack.remove())

it('answers with data from Redis and PostgreSQL, and keeps it over a stop', async () => {
  const files = { 'compose.yaml': COMPOSE, 'server.cjs': SERVER, '.env': 'CACHE_PASSWORD=opensesame' }
  for (const [name, content] of Object.entries(files)) await user.write(`${stack.dir}/${name}`, content)
  await user.sh('socket-gen import > socket-gen.yml && socket-gen up', { cwd: stack.dir })
  expect((await user.get('app.localhost')).body).toBe('1 rows=1')
  expect(await user.sh(`cat ${stack.dir}/socket-gen.yml`)).not.toContain('opensesame')

  await stack.json('down')
  await stack.up()
  expect((await user.get('localhost', { port: 8470 })).body).toBe('2 rows=2')
})

const SIDECAR = `
x-box: &box { image: busybox, init: true, restart: always }
services:
  app:
    <<: *box
    command: [sh, -c, 'echo app > /tmp/index.html; exec httpd -f -p 127.0.0.1:9000 -h /tmp']
    ports: ["8471:81"]
    extra_hosts: ["nas:10.99.0.10"]
  side:
    <<: *box
    network_mode: service:app
    command: [sh, -c, 'echo side > /tmp/index.html; exec httpd -f -p 81 -h /tmp']
  peer:
    <<: *box
    command: [sh, -c, 'echo peer > /tmp/index.html; exec httpd -f -p 82 -h /tmp']
  lan: { <<: *box, network_mode: host, command: sleep 1d }
  crasher: { image: busybox, command: "false" }
`

it("keeps a sidecar in the other's network through a restart and a crash, and passes over a service that exits", async () => {
  const shared = stackOf(user, 'shared')
  onTestFinished(() => shared.remove())
  await user.write(`${shared.dir}/compose.yaml`, SIDECAR)
  await user.sh('socket-gen import > socket-gen.yml && socket-gen up', { cwd: shared.dir })
  const calls = [
    ['side', '127.0.0.1:9000', 'app'],
    ['side', 'peer:82', 'peer'],
    ['peer', 'side:81', 'side'],
    ['lan', '127.0.0.1:8471', 'side'],
  ]
  const allWork = async () => {
    for (const [from, to, page] of calls) {
      const call = async () => expect(await shared.exec(from, `wget -qO- -T5 http://${to}/`)).toBe(`${page}\n`)
      await eventually(call, { timeout: 90_000, interval: 500 })
    }
  }
  await allWork()
  expect(await shared.exec('side', 'cat /etc/hosts')).toMatch(/10\.99\.0\.10\s+nas/)
  await shared.json('restart', 'app')
  await allWork()
  await user.sh('podman kill shared-app')
  await allWork()
})

it('keeps a low port, and says first which command allows it', async () => {
  await user.write(`${user.home}/low/compose.yaml`, 'services: { web: { image: nginx, ports: ["443:443", "80:80"] } }')
  onTestFinished(() => user.sh(`rm -r ${user.home}/low`))
  const { stack, notes } = JSON.parse(await user.sh('socket-gen import --json', { cwd: `${user.home}/low` }))
  expect(stack.services.web.publish).toEqual(['443:443', '80:80'])
  expect(notes[0]).toContain('echo net.ipv4.ip_unprivileged_port_start=80 | sudo tee')
})
