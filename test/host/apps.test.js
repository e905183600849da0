// Real programs with their usual settings, in containers that have only lo.
import { stringify } from 'yaml'
import { afterAll, beforeAll, describe, expect, it } from 'vitest'
import { firstOrAll } from './extent.js'
import { eventually, root, user } from './harness.js'
import { HOST, runOutside, serveOutside, startOutside, stopOutside } from './outside.js'
import { stackOf, worker } from './stacks.js'

const FEED = `<rss version="2.0"><channel><title>News</title><link>http://api.example.com/</link>
<item><title>Fetched from outside</title><link>http://api.example.com/1</link></item></channel></rss>`
const FEED_SERVER = `require('http').createServer((_, response) => response.end(process.argv[1])).listen(8001)`

const FILES = {
  'prometheus.yml': stringify({
    global: { scrape_interval: '1s', evaluation_interval: '1s' },
    rule_files: ['rules.yml'],
    alerting: { alertmanagers: [{ static_configs: [{ targets: ['alertmanager:9093'] }] }] },
    scrape_configs: [{ job_name: 'found', dns_sd_configs: [{ names: ['alertmanager'], type: 'A', port: 9093 }] }],
  }),
  'rules.yml': stringify({ groups: [{ name: 'all', rules: [{ alert: 'Scraped', expr: 'up{job="found"} == 1' }] }] }),
  // STOMP is plain text, so the test needs no client library.
  enabled_plugins: '[rabbitmq_stomp].',
}

// Sends one frame to RabbitMQ, and prints what comes back once that has the awaited text.
const STOMP = `
const [frame, awaited] = process.argv.slice(1)
const socket = require('net').connect(61613, 'rabbitmq')
let said = ''
socket.write('CONNECT\\nlogin:guest\\npasscode:guest\\n\\n\\0' + frame + '\\0')
socket.on('data', (data) => (said += data).includes(awaited) && socket.destroy())
socket.on('close', () => console.log(said)).setTimeout(5000, () => socket.destroy())`

const DB_PORT = 15432

const SERVICES = {
  miniflux: {
    image: 'docker.io/miniflux/miniflux',
    port: 8080,
    routes: ['feeds.test'],
    links: ['db'],
    egress: ['internet'],
    environment: {
      DATABASE_URL: 'postgres://miniflux:secret@db/miniflux?sslmode=disable',
      RUN_MIGRATIONS: 1,
      CREATE_ADMIN: 1,
      ADMIN_USERNAME: 'admin',
      ADMIN_PASSWORD: 'password',
    },
  },
  db: {
    image: 'docker.io/library/postgres',
    publish: [`${DB_PORT}:5432`],
    environment: { POSTGRES_USER: 'miniflux', POSTGRES_PASSWORD: 'secret' },
    // PostgreSQL listens a moment before it takes queries, and Miniflux exits if its first one fails.
    healthcheck: { test: ['CMD', 'pg_isready', '-U', 'miniflux'] },
    volumes: ['db:/var/lib/postgresql/data'],
  },
  prometheus: {
    image: 'docker.io/prom/prometheus',
    port: 9090,
    routes: ['prometheus.test'],
    links: ['alertmanager'],
    volumes: [
      'prometheus:/prometheus',
      ...['prometheus.yml', 'rules.yml'].map((file) => `./${file}:/etc/prometheus/${file}:ro`),
    ],
  },
  alertmanager: {
    image: 'docker.io/prom/alertmanager',
    port: 9093,
    routes: ['alerts.test'],
    volumes: ['alertmanager:/alertmanager'],
  },
  rabbitmq: {
    image: 'docker.io/library/rabbitmq',
    volumes: ['rabbitmq:/var/lib/rabbitmq', './enabled_plugins:/etc/rabbitmq/enabled_plugins:ro'],
  },
  producer: worker({ image: 'localhost/app', links: ['rabbitmq'] }),
}

// These two images own their data as user 999, so that is the user whom the account has to become.
const keepId = ([name, service]) => [
  name,
  { ...service, userns_mode: ['db', 'rabbitmq'].includes(name) ? 'keep-id:uid=999,gid=999' : 'keep-id' },
]

beforeAll(async () => {
  await startOutside()
  await serveOutside(8001, ['node', '-e', FEED_SERVER, FEED])
})
afterAll(stopOutside)

describe.each(
  firstOrAll([
    ['rootless', user, SERVICES],
    ['rootless with keep-id', user, Object.fromEntries(Object.entries(SERVICES).map(keepId))],
    ['as root', root, SERVICES],
  ]),
)('real programs, %s', (_, account, services) => {
  const stack = stackOf(account, 'apps')

  beforeAll(async () => {
    for (const [name, content] of Object.entries(FILES)) await account.write(`${stack.dir}/${name}`, content)
    await stack.up({ services })
  })
  afterAll(() => stack.remove())

  describe('Miniflux', () => {
    const headers = { Authorization: `Basic ${btoa('admin:password')}` }
    const api = async (path, body) => {
      const options = { path: `/v1/${path}`, headers, body: body && JSON.stringify(body) }
      return JSON.parse((await account.get('feeds.test', options)).body)
    }

    it('fetches a feed from the internet and keeps it in PostgreSQL', async () => {
      const added = await api('feeds', { feed_url: 'http://api.example.com:8001/feed', category_id: 1 })
      expect(added).toEqual({ feed_id: expect.any(Number) })
      expect(await stack.exec('db', `psql -U miniflux -Atc 'select title from entries'`)).toBe('Fetched from outside\n')
    })

    it('cannot fetch the same feed from the LAN', async () => {
      const added = await api('feeds', { feed_url: 'http://nas.example.com:8001/feed', category_id: 1 })
      expect(added).toEqual({ error_message: expect.any(String) })
      expect(await api('feeds')).toHaveLength(1)
    })
  })

  describe('PostgreSQL', () => {
    const psql = (address, password) => [
      ...['env', `PGPASSWORD=${password}`, 'psql', '--no-password', '-h', address, '-p', `${DB_PORT}`],
      ...['-U', 'miniflux', '-Atc', 'select 6 * 7'],
    ]

    it.each([
      ['another machine', runOutside, HOST.internet],
      ['another machine over IPv6', runOutside, HOST.internet6],
      ['this machine', account.run, '127.0.0.1'],
    ])('asks a client of its published port on %s for the password', async (_, run, address) => {
      expect((await run(psql(address, ''))).stderr).toContain('no password supplied')
      expect(await run(psql(address, 'secret'))).toMatchObject({ status: 0, stdout: '42\n' })
    })
  })

  // The alert fires only once Prometheus has found Alertmanager through DNS and scraped it.
  it('has Prometheus find a linked Alertmanager and send it an alert', async () => {
    const alerts = async () => JSON.parse((await account.get('alerts.test', { path: '/api/v2/alerts' })).body)
    await expect.poll(alerts, { interval: 500 }).toMatchObject([{ labels: { alertname: 'Scraped' } }])
  })

  it('has RabbitMQ keep a queue over a restart', async () => {
    const stomp = (frame, awaited) =>
      eventually(
        async () => {
          const argv = ['podman', 'exec', 'apps-producer', 'node', '-e', STOMP, frame, awaited]
          const { stdout, stderr } = await account.run(argv)
          expect(stdout + stderr).toContain(awaited)
        },
        { timeout: 60_000, interval: 1000 },
      )
    await stomp('SEND\ndestination:/queue/jobs\npersistent:true\nreceipt:1\n\nthe first job', 'RECEIPT')
    await stack.json('restart', 'rabbitmq')
    await stomp('SUBSCRIBE\ndestination:/queue/jobs\nid:1\n\n', 'the first job')
  })
})
