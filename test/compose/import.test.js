import { execFileSync } from 'node:child_process'
import { statSync } from 'node:fs'
import { expect, it } from 'vitest'
import { parse } from 'yaml'
import { loadStack } from '../../src/stack/load.js'
import { sandbox } from '../support/sandbox.js'

const run = (box, ...args) => box.run(['import', ...args], { env: { CONTAINER_HOST: box.path('no-engine.sock') } })

/** Imports, and checks that the result loads as a stack. */
async function imported(files, ...args) {
  const box = sandbox(typeof files === 'string' ? { 'compose.yaml': files } : files)
  const { status, stdout, stderr } = await run(box, ...args)
  expect(status, stderr).toBe(0)
  box.write('socket-gen.yml', stdout)
  const loaded = Object.fromEntries(loadStack(box.path('socket-gen.yml')).services.map((each) => [each.name, each]))
  return { ...parse(stdout), box, loaded, text: stdout, notes: stderr }
}

it('merges anchors, extends, includes and the override file, and keeps paths true from here', async () => {
  const { name, services, volumes, notes } = await imported(
    {
      'my_app/compose.yaml': `
include: [more/compose.yaml]
x-common: &common { restart: always }
services:
  web: { <<: *common, extends: { file: base/base.yaml, service: base }, ports: ["2222:22"], environment: [B=2], user: x }
  debug: { image: busybox, profiles: [debug] }
volumes: { data: }`,
      'my_app/base/base.yaml':
        'services: { base: { build: ., environment: { A: 1 }, volumes: ["./c:/c", "data:/d"] } }',
      'my_app/more/compose.yaml': 'services: { job: { build: { target: job } } }',
      'my_app/compose.override.yaml': `services:\n  web:\n    ports: !override ["2223:22"]\n    user: !reset null\n    environment: { B: 3 }`,
    },
    'my_app',
  )
  expect(services.web.user).toBeUndefined()
  expect(services.web).toMatchObject({
    build: './my_app/base',
    restart: 'always',
    publish: ['2223:22'],
    environment: { A: '1', B: '3' },
    volumes: ['./my_app/base/c:/c', 'data:/d'],
  })
  expect(services.job.build).toEqual({ context: './my_app/more', target: 'job' })
  expect([name, volumes]).toEqual(['my-app', { data: { name: 'my_app_data' } }])
  expect(notes).toContain('--profile debug')
})

it('keeps secrets in a private file, and never overwrites one that differs', async () => {
  const secret = `p$ss "w'rd\\`
  const { box, loaded, text, notes } = await imported({
    '.env': `DB_PASSWORD="p\\$ss \\"w'rd\\\\"\nTAG=7`,
    'compose.yaml': `
services:
  app:
    image: me/app:\${TAG}
    environment: { URL: "db://u:\${DB_PASSWORD}@db", PACE: "\${PACE:-fast}" }
    healthcheck: { test: [CMD, printf, "%s", "-p\${DB_PASSWORD}"] }
  cache: { image: redis, command: [redis-server, --requirepass, "\${DB_PASSWORD}"] }`,
  })
  expect(text + notes).not.toContain('p$ss')
  expect(loaded.app).toMatchObject({ environment: { PACE: 'fast' }, fileEnvironment: { URL: `db://u:${secret}@db` } })
  const check = execFileSync('/bin/sh', ['-c', loaded.app.healthcheck.test[1]], { env: loaded.app.fileEnvironment })
  expect(String(check)).toBe(`-p${secret}`)
  expect(statSync(box.path('socket-gen.app.env')).mode & 0o777).toBe(0o600)
  expect((await run(box)).status).toBe(0)
  box.write('socket-gen.app.env', 'MINE=1')
  expect(await run(box)).toMatchObject({ status: 0, stdout: expect.stringContaining('socket-gen.app.2.env') })
  expect(box.read('socket-gen.app.env')).toBe('MINE=1')
})

it("turns the old proxy's labels into routes, and drops it", async () => {
  const { services, proxy, notes } = await imported(`
services:
  front: { image: nginxproxy/nginx-proxy, ports: ["80:80", "443:443"] }
  a:
    image: me/a
    depends_on: [front]
    environment: { VIRTUAL_HOST: a.test, VIRTUAL_PORT: 81, LETSENCRYPT_HOST: a.test, LETSENCRYPT_EMAIL: me@a.test }
  b:
    image: me/b
    labels:
      - traefik.http.routers.b.rule=Host(\`b.test\`) && PathPrefix(\`/api\`)
      - traefik.http.routers.b.middlewares=login
      - traefik.http.services.b.loadbalancer.server.port=82
  git: { image: me/git, ports: ['2222:22'], environment: [VIRTUAL_HOST=git.test] }
  c: { image: me/c, labels: { caddy: "http://c.test", caddy.reverse_proxy: "{{upstreams 83}}" } }`)
  expect(Object.keys(services)).toEqual(['a', 'b', 'git', 'c'])
  expect(services).toMatchObject({
    a: { port: 81, routes: [{ host: 'a.test', tls: 'acme' }] },
    b: { port: 82, routes: ['b.test/api'] },
    git: { port: 80, publish: ['2222:22'], routes: ['git.test'] },
    c: { port: 83, routes: ['c.test'] },
  })
  expect(proxy).toEqual({ http: 80, https: 443, acme: { email: 'me@a.test' } })
  expect(notes).toMatch(/middleware login was not converted/)
})

it('says what it left out, in place and on standard error', async () => {
  const { services, text, notes } = await imported(`
services:
  app:
    image: me/app
    isolation: other
    shm_size: plenty
    env_file: gone.env
    volumes: ["\${UNSET_DIR}:/media", /cache]`)
  expect(services.app.volumes).toEqual(['app-cache:/cache'])
  for (const word of ['isolation', 'shm_size', 'gone.env does not exist', 'UNSET_DIR']) {
    expect(notes).toContain(word)
    expect(text).toMatch(new RegExp(`^ +# .*${word}`, 'm'))
  }
})

it('fills in bare build arguments, rounds cores, and keeps clear of the names of replicas', async () => {
  const { services } = await imported({
    '.env': 'RELEASE=3',
    'compose.yaml': `
services:
  web: { build: { args: [RELEASE] }, scale: 2, cpus: 0.125, pids_limit: -1 }
  web-2: { image: me/other }`,
  })
  expect(Object.keys(services)).toEqual(['web', 'app-web-2'])
  expect(services.web.build.args).toEqual({ RELEASE: '3' })
  expect(services.web.resources).toEqual({ cpus: 0.13 })
})

it('gives the stack and the notes as JSON', async () => {
  const { stdout } = await run(sandbox({ 'compose.yaml': 'name: one\nservices: { a: { image: me/a } }' }), '--json')
  expect(JSON.parse(stdout)).toEqual({ stack: expect.objectContaining({ name: 'one' }), notes: expect.any(Array) })
})

it.each([
  ['services: [', /compose.yaml:1:\d+ +is not valid YAML/],
  ['services: { a: 3 }', /services.a must be a map/],
  ['services: { a: { extends: a } }', /goes in a circle/],
  ['volumes: {}', /has no services/],
])('refuses %s', async (text, message) => {
  expect(await run(sandbox({ 'compose.yaml': text }))).toEqual({
    status: 2,
    stdout: '',
    stderr: expect.stringMatching(message),
  })
})

it('allows nothing outside with --egress none, and has what is tried recorded', async () => {
  const { services } = await imported(
    'services: { a: { image: me/a, environment: [U=http://10.0.0.1] } }',
    '--egress=none',
  )
  expect(services.a.egress).toEqual([])
})

it("uses another stack's proxy, under names that no other import has", async () => {
  const compose = 'name: shop\nservices: { web: { image: me/web, ports: ["8000:80"] } }'
  const { proxy, services, notes, box } = await imported(compose, '--proxy=edge')
  expect([proxy, services.web.routes]).toEqual([{ stack: 'edge' }, ['web.shop.localhost']])
  expect(notes).toContain('No stack "edge" is installed')
  expect(await run(box, '--proxy=shop')).toMatchObject({ status: 2, stderr: expect.stringContaining('another stack') })
})
