// What worked under Compose has to go on working: addresses, peers, the way out, and the way a service starts.
import { describe, expect, it } from 'vitest'
import { importOf } from './importing.js'

const one = async (settings, options) =>
  (await importOf(JSON.stringify({ services: { app: { image: 'me/app', ...settings } } }), options)).services.app

describe('ports', () => {
  it('keeps each at its address, routes the web ones too, and moves the proxy out of their way', async () => {
    const { services, proxy } = await importOf(`
services:
  web: { image: me/web, ports: ["80:3000", { target: 22, published: 8080 }, "127.0.0.1:8081:9090"] }
  dns: { image: me/dns, ports: ["5300-5301:53-54/udp"] }
  lan: { image: me/lan, network_mode: host, expose: [8082] }`)
    expect(services.web).toMatchObject({
      routes: ['web.localhost', { host: 'web-9090.localhost', port: 9090, allow: ['127.0.0.1', '::1'] }],
      publish: ['80:3000', '8080:22', '127.0.0.1:8081:9090'],
    })
    expect(services.dns).toMatchObject({ network: 'bridge', publish: ['5300:53/udp', '5301:54/udp'] })
    expect(proxy.http).toBe(8083)
  })

  it.each(['8080:8443', '443:8080', '80:9443', '8920:8920'])('does not take %s for plain HTTP', async (port) => {
    const { routes, publish } = await one({ ports: [port] })
    expect([routes, publish]).toEqual([undefined, [port]])
  })

  it('gives random ones ports that are free', async () => {
    const { publish } = await one({ ports: ['22', '3000', '3000:3001'] }, { machine: { listening: [{ port: 3001 }] } })
    expect(publish).toEqual(['10022:22', '3002:3000', '3000:3001'])
  })

  it("keeps clear of an installed stack's ports, and says which one it cannot move", async () => {
    const machine = { stacks: [{ name: 'first', listeners: [{ port: 8080 }, { port: 8081 }] }] }
    const { proxy, notes } = await importOf('services: { web: { image: me/web, ports: ["8081:80"] } }', { machine })
    expect(proxy.http).toBe(8082)
    expect(notes).toMatch(/^.*The stack "first" has this port already.* 8081\./)
  })

  it('gives the proxy the port that it has already when a stack is imported again', async () => {
    const listening = [{ port: 8080 }]
    const machine = { listening, stacks: [{ name: 'own', listeners: listening }] }
    const ports = []
    for (const name of ['own', 'other'])
      ports.push((await importOf('services: { a: { image: me/a } }', { name, machine })).proxy.http)
    expect(ports).toEqual([8080, 8081])
  })
})

describe('links', () => {
  it('joins all that share a network, under every name, and never a store to its clients', async () => {
    const { services } = await importOf(`
services:
  proxy: { image: nginx, networks: [front] }
  api: { image: me/api, networks: [front, back] }
  queue: { image: me/queue, networks: { back: { aliases: [jobs] } } }
  db:
    image: postgres
    container_name: pg
    networks: [back]
    environment: { POSTGRES_USER: api, API_URL: "http://api:3000" }
    healthcheck: { test: pg_isready -U api }`)
    expect(services['app-proxy'].links).toEqual(['api'])
    expect(services.api.links).toEqual(['app-proxy:proxy', 'queue', 'queue:jobs', 'db', 'db:pg'])
    expect(services.queue.links).toEqual(['api', 'db', 'db:pg'])
    expect(services.db.links).toBeUndefined()
  })

  it('lets a store call the store that it names', async () => {
    const { services } = await importOf(`
services:
  main: { image: redis }
  copy: { image: redis, command: redis-server --replicaof main 6379 }`)
    expect([services.main.links, services.copy.links]).toEqual([undefined, ['main']])
  })

  it("gives a sidecar's needs to the service whose network it shares", async () => {
    const { services } = await importOf(`
services:
  app: { image: me/app, container_name: main }
  side: { image: me/side, network_mode: "container:main", environment: { NAS: "smb://10.0.0.7/x" } }
  last: { image: me/last, network_mode: "service:side" }
  peer: { image: me/peer }`)
    expect(services.app).toMatchObject({ links: ['peer'], egress: ['internet', '10.0.0.7'] })
    expect([services.side.network, services.last.network]).toEqual(['service:app', 'service:app'])
    expect(services.peer.links).toEqual(['app', 'app:main', 'side', 'last'])
  })
})

describe('egress', () => {
  it.each([
    [{}, ['internet']],
    [{ image: 'postgres' }, undefined],
    [{ network_mode: 'none' }, undefined],
    [{ environment: { URL: 'http://u:p@192.168.1.5:8123/x' } }, ['internet', '192.168.1.5:8123']],
    [{ environment: { SMTP_HOST: 'mail.lan', SMTP_PORT: 25 } }, ['internet', 'mail.lan:25']],
    [{ environment: { API: 'https://id.example.com' } }, ['internet', 'id.example.com:443']],
    [
      { environment: { TRUSTED_PROXIES: '10.0.0.1', NET: '10.0.0.0/8', V: '1.2.3', U: 'http://localhost' } },
      ['internet'],
    ],
    [{ command: 'run --broker=10.0.0.9:1883' }, ['internet', '10.0.0.9:1883']],
    [{ environment: { AI: 'http://172.17.0.1:11434' } }, ['internet', 'host.docker.internal:11434']],
    [{ extra_hosts: ['host.docker.internal:host-gateway'] }, ['internet', 'host.docker.internal']],
    [{ extra_hosts: { nas: '10.0.0.7' } }, ['internet', '10.0.0.7']],
  ])('for %j is %j', async (settings, egress) => {
    expect((await one(settings)).egress).toEqual(egress)
  })

  it('is withheld from a service that is only on internal networks', async () => {
    const { services } = await importOf(`
services:
  a: { image: me/a, networks: [inner] }
  b: { image: me/b, networks: [inner, outer] }
networks: { inner: { internal: true }, outer: }`)
    expect([services.a.egress, services.b.egress]).toEqual([undefined, ['internet']])
  })
})

describe('starting', () => {
  it('runs a job once, and allows for a slow health check', async () => {
    const { services, wait } = await importOf(`
services:
  app:
    image: me/app
    depends_on: { migrate: { condition: service_completed_successfully }, db: { condition: service_healthy } }
  migrate: { image: me/app }
  db: { image: postgres, healthcheck: { test: pg_isready, start_period: 10m, interval: 1m, timeout: 30s, retries: 4 } }`)
    expect([wait, services.migrate.start, services.db.start_timeout]).toEqual([false, 'once', '16m'])
  })

  it('makes PUID the owner of a bind mount that is written to', async () => {
    const environment = { PUID: 1000, PGID: 100 }
    expect((await one({ environment, volumes: ['./config:/config'] })).owner).toBe('1000:100')
    expect((await one({ environment, volumes: ['./config:/config:ro', 'data:/data'] })).owner).toBeUndefined()
  })

  it('lowers limits that the account may not have', async () => {
    const ulimits = { memlock: -1, nofile: { soft: 1000, hard: 1_000_000 } }
    const service = await one({ ulimits }, { machine: { limits: { memlock: 8192, nofile: 4096 } } })
    expect(service.ulimits).toEqual({ memlock: 8192, nofile: { soft: 1000, hard: 4096 } })
  })
})

it('puts first what stops the stack, and says each kind of thing once', async () => {
  const { notes } = await importOf(`
services:
  a: { image: me/a, logging: { driver: none }, volumes: ["./x:/x", "./y:/y"] }
  b: { image: me/b, volumes: ["./z:/z", "/var/run/docker.sock:/var/run/docker.sock"] }`)
  const lines = notes.split('\n')
  expect(lines[0]).toContain("It gets podman's socket")
  expect(lines[1]).toContain('socket-gen egress --suggest')
  expect(lines.filter((line) => line.includes('does not exist'))).toEqual([
    expect.stringContaining('This concerns a (./x, ./y), b (./z).'),
  ])
})

describe('slips', () => {
  it.each([
    ['${UNSET_HERE:?set a password}', {}, /compose.yaml:1.*command needs a value for UNSET_HERE \(set a password\)/s],
    ['${EMPTY:?}', { '.env': 'EMPTY=' }, /needs a value for EMPTY\. Set it/],
    ['$A', { '.env': 'A=${UNSET_HERE?}' }, /\.env:1 {2}A needs a value for UNSET_HERE/],
  ])('stops at a required variable in %s', async (command, files, message) => {
    const text = JSON.stringify({ services: { app: { image: 'me/app', command } } })
    await expect(importOf({ 'compose.yaml': text, ...files })).rejects.toThrow(message)
  })

  it('tells a misspelt key from one with no equivalent', async () => {
    const { notes } = await importOf('services: { app: { image: me/app, isolation: a, volume: ["d:/d"] } }')
    expect(notes).toMatch(/^.*"volume" is no setting.*Did you mean "volumes"\?/)
    expect(notes).toContain('"isolation" has no equivalent')
  })

  it("warns of another folder's stack of the same name", async () => {
    const stacks = [{ name: 'feeds', file: '/srv/feeds/socket-gen.yml', listeners: [] }]
    const { notes } = await importOf('{ name: feeds, services: { app: { image: me/app } } }', { machine: { stacks } })
    expect(notes).toMatch(/^.*up from \/srv\/feeds.*--name OTHER/)
  })
})

describe("PostgreSQL's data", () => {
  const HOME = '/var/lib/postgresql'
  const DATA = `${HOME}/data`

  it.each([
    ['postgres:17', DATA, DATA, undefined],
    ['postgres:17', undefined, DATA, undefined],
    ['postgres:18-alpine', HOME, HOME, undefined],
    ['postgres:18-alpine', undefined, HOME, undefined],
    ['postgres:18-alpine', DATA, DATA, DATA],
    ['pgvector/pgvector:pg18', `${DATA}/`, `${DATA}/`, DATA],
    ['postgres', HOME, HOME, undefined],
    ['postgres', DATA, DATA, DATA],
    ['postgres:alpine', undefined, DATA, DATA],
  ])('is in a volume for %s with a mount at %s', async (image, given, target, PGDATA) => {
    const { volumes, environment } = await one({ image, volumes: given ? [`./db:${given}`] : [] })
    expect(volumes.map((mount) => mount.split(':')[1])).toEqual([target])
    expect(environment?.PGDATA).toBe(PGDATA)
  })

  it('stays where PGDATA says', async () => {
    const environment = { PGDATA: `${DATA}/pg` }
    const app = await one({ image: 'postgres:18', environment, volumes: [`./db:${DATA}`] })
    expect(app).toMatchObject({ environment, volumes: [`./db:${DATA}`] })
  })

  it("gets a note when an older image's own volume would hide the mount", async () => {
    const { notes } = await importOf(`services: { db: { image: "postgres:17", volumes: ["./db:${HOME}"] } }`)
    expect(notes).toContain(`declares ${DATA} as a volume`)
  })
})
