import { readdirSync } from 'node:fs'
import { describe, expect, it } from 'vitest'
import { parse } from 'yaml'
import { sandbox } from '../support/sandbox.js'

const APP = 'services:\n  app:\n    image: app\n'

/** Runs `config` among these files. */
async function config(files, args = [], options = {}) {
  const box = sandbox(typeof files === 'string' ? { 'compose.yaml': files } : files)
  const { status, stdout, stderr } = await box.run(['config', ...args], options)
  return { box, status, stdout, stderr, stack: status === 0 && parse(stdout) }
}

describe('the file that is run', () => {
  it.each([
    ['a stack file, where there are both', { 'compose.yaml': APP, 'socket-gen.yml': 'name: own' }, [], []],
    [
      'the override too',
      { 'compose.yaml': APP, 'compose.override.yaml': 'services: { b: { image: b } }' },
      [],
      ['app', 'b'],
    ],
    [
      'those of COMPOSE_FILE in .env',
      { 'a.yml': APP, 'b.yml': 'services: { b: { image: b } }', '.env': 'COMPOSE_FILE=a.yml:b.yml' },
      [],
      ['app', 'b'],
    ],
    [
      'the one that -f names',
      { 'docker-compose.prod.yml': APP, 'socket-gen.yml': 'name: own' },
      ['-f', 'docker-compose.prod.yml'],
      ['app'],
    ],
    [
      'a profile of COMPOSE_PROFILES',
      {
        'compose.yaml': `${APP}  b: { image: b, profiles: [x] }\n  c: { image: c, profiles: [y] }`,
        '.env': 'COMPOSE_PROFILES=x',
      },
      [],
      ['app', 'b'],
    ],
  ])('is %s', async (_, files, args, services) => {
    expect(Object.keys((await config(files, args)).stack.services ?? {})).toEqual(services)
  })

  it("is a stack file if it has our keys, even under Compose's name", async () => {
    const { stack } = await config('name: own\nservices: { app: { image: app, port: 80 } }', ['-f', 'compose.yaml'])
    expect(stack).toEqual({ name: 'own', services: { app: { image: 'app', port: 80 } } })
  })

  it('gives the same stack from any directory', async () => {
    const box = sandbox({ 'p/compose.yaml': `${APP}    volumes: ["./data:/data"]`, 'p/sub/x': '' })
    const from = async (cwd, ...args) => (await box.run(['config', ...args], { cwd: box.path(cwd) })).stdout
    expect(await from('p')).toContain('./data:/data')
    expect([await from('p/sub'), await from('.', '-f', 'p/compose.yaml')]).toEqual(Array(2).fill(await from('p')))
  })
})

describe('x-socket-gen', () => {
  it('runs no proxy without it, and adds no route', async () => {
    const { stack } = await config(`${APP}    ports: ["8000:80"]`)
    expect([stack.proxy, stack.services.app.routes, stack.wait]).toEqual([{ http: [] }, undefined, 'updates'])
  })

  it('gives a route the published port, and replaces converted keys', async () => {
    const own = '    ports: ["8000:3000"]\n    x-socket-gen: { routes: ["${HOST}"], egress: [] }\n'
    const { stack } = await config({
      'compose.yaml': `x-socket-gen: { name: mine, proxy: { http: 8099 } }\n${APP}${own}`,
      '.env': 'HOST=app.test',
    })
    expect(stack).toMatchObject({
      name: 'mine',
      proxy: { http: 8099 },
      services: { app: { port: 3000, routes: ['app.test'], egress: [] } },
    })
  })

  it('is carried into a stack file by import', async () => {
    const { stdout } = await sandbox({ 'compose.yaml': `${APP}    expose: [80]\n    x-socket-gen: { idle: 5m }` }).run([
      'import',
    ])
    expect(parse(stdout).services.app.idle).toBe('5m')
  })
})

it.each([
  [
    { 'compose.yaml': `${APP}    x-socket-gen:\n      idel: 5m` },
    'compose.yaml:5:7  services.app.x-socket-gen.idel is not a setting. Did you mean "idle"?',
  ],
  [{ 'compose.yaml': `${APP}x-socket-gen:\n  proxy: { http: soon }` }, 'compose.yaml:5:12  x-socket-gen.proxy.http'],
  [{ 'compose.yaml': `${APP}    x-socket-gen: 7` }, 'compose.yaml:4:5  services.app.x-socket-gen: must be a map'],
  [
    { 'compose.yaml': APP, 'compose.override.yml': 'services:\n  app:\n    enviroment: {}' },
    'compose.override.yml:3:5  services.app.enviroment',
  ],
  [
    { 'compose.yaml': `${APP}    env_file: gone.env` },
    'compose.yaml:4:5  services.app.env_file: ./gone.env does not exist',
  ],
  [{ 'compose.yaml': `${APP}    mem_limit: lots` }, 'compose.yaml:4:5  services.app.mem_limit'],
  [
    { 'compose.yaml': `${APP}    volumes: ["dta:/data"]\nvolumes: { data: {} }` },
    'compose.yaml:4:5  services.app.volumes: names the volume "dta", which the top-level "volumes" does not declare. Did you mean "data"?',
  ],
  [
    { 'compose.yaml': `${APP}    depends_on: [dbb]\n  db: { image: db }` },
    'compose.yaml:4:5  services.app.depends_on: names "dbb", which is not a service of this project. Did you mean "db"?',
  ],
  [{ 'compose.yaml': APP, 'socket-gen.yml': '' }, 'socket-gen.yml is empty. Delete it'],
])("points to the user's own line %#", async (files, message) => {
  expect(await config(files)).toMatchObject({ status: 2, stderr: expect.stringContaining(message) })
})

it.each([`${APP}    x-socketgen: { idle: 5m }`, `${APP}x-socket_gen: { wait: true }`])(
  'notes a slip in the name of our extension %#',
  async (text) => {
    expect(await config(text)).toMatchObject({
      status: 0,
      stderr: expect.stringContaining('Did you mean "x-socket-gen"?'),
    })
  },
)

it('shows no secret, keeps each out of the units, and writes nothing into the project', async () => {
  const compose = `${APP}    environment: { DB_PASSWORD: "\${PW}", URL: "pg://u:\${PW}@db", WORD: plain }
    secrets: [key]
    configs: [site]
secrets: { key: { environment: PW } }
configs: { site: { content: "listen 80" } }`
  const box = sandbox({ 'p/compose.yaml': compose, 'p/.env': 'PW=hunter22' })
  const run = (...args) => box.run(args, { cwd: box.path('p') })
  const { stdout, stderr } = await run('config')
  expect(stdout + stderr).not.toContain('hunter22')
  expect(parse(stdout).services.app.environment).toEqual({ DB_PASSWORD: '(hidden)', URL: '(hidden)', WORD: 'plain' })
  await run('render', '--out', '../out')
  expect(box.read('out/p-app.container')).not.toContain('hunter22')
  expect([box.read('out/p.files/env/app.env'), box.read('out/p.files/configs/site.config')]).toEqual([
    expect.stringContaining('DB_PASSWORD=hunter22'),
    'listen 80',
  ])
  expect(readdirSync(box.path('p')).sort()).toEqual(['.env', 'compose.yaml'])
})

it('hides the secrets of a stack file too', async () => {
  const file =
    'name: a\nservices: { app: { image: app, environment: [API_KEY=abcdef, A=b], command: run --key abcdef } }'
  const { stack } = await config({ 'socket-gen.yml': file })
  expect(stack.services.app).toEqual({
    image: 'app',
    environment: ['API_KEY=(hidden)', 'A=b'],
    command: 'run --key (hidden)',
  })
})

describe('import', () => {
  it('keeps an env file with an earlier password, and uses a new one', async () => {
    const box = sandbox({ 'compose.yaml': `${APP}    environment: { PASSWORD: "\${PW}" }`, '.env': 'PW=first-one' })
    await box.run(['import'])
    box.write('.env', 'PW=second-one')
    const { stdout } = await box.run(['import'])
    expect(parse(stdout).services.app.env_file).toEqual(['./socket-gen.app.2.env'])
    expect([box.read('socket-gen.app.env'), box.read('socket-gen.app.2.env')]).toEqual([
      'PASSWORD="first-one"\n',
      'PASSWORD="second-one"\n',
    ])
  })

  it('writes --out, but over no file', async () => {
    const box = sandbox({ 'compose.yaml': APP })
    expect((await box.run(['import', '--out', 'socket-gen.yml'])).status).toBe(0)
    box.write('socket-gen.yml', 'name: edited')
    expect([(await box.run(['import', '--out', 'socket-gen.yml'])).status, box.read('socket-gen.yml')]).toEqual([
      2,
      'name: edited',
    ])
  })
})
