// A Compose file as the stack. The tests run in order, on one project.
import { afterAll, beforeAll, expect, it } from 'vitest'
import { stringify } from 'yaml'
import { user } from './harness.js'
import { BUSYBOX } from './stacks.js'

const dir = `${user.home}/direct`
const run = (...args) => user.run(['socket-gen', ...args], { cwd: dir })
const write = (name, text) => user.write(`${dir}/${name}`, text)
const page = async (port = 2480, host = 'any') => (await user.get(host, { port })).body.trim()

async function must(...args) {
  const result = await run(...args)
  expect(result.status, result.stderr).toBe(0)
  return result
}

const SERVE =
  'cat /run/secrets/key /site >/tmp/more; echo $$WORD$$PASSWORD >/tmp/index.html; exec httpd -f -p 80 -h /tmp'
const project = (app, top) =>
  write(
    'compose.yaml',
    stringify({
      'x-socket-gen': { settle_time: '2s', ...top },
      services: {
        app: {
          ...{ image: BUSYBOX, init: true, command: ['sh', '-c', SERVE], ports: ['2480:80', '81'] },
          ...{
            environment: { WORD: '${WORD}', PASSWORD: '${PASSWORD}' },
            volumes: ['data:/data'],
            secrets: ['key'],
            configs: ['site'],
          },
          ...app,
        },
        extra: { image: BUSYBOX, init: true, command: ['sleep', '1d'], profiles: ['more'] },
      },
      volumes: { data: {} },
      secrets: { key: { environment: 'PASSWORD' } },
      configs: { site: { content: '+${WORD}' } },
    }),
  )
const states = async () =>
  Object.fromEntries(JSON.parse((await must('status', '--json')).stdout).rows.map(({ name, state }) => [name, state]))
const published = async () => JSON.parse((await must('config', '--json')).stdout).stack.services.app.publish

beforeAll(async () => {
  await project()
  await write('.env', 'WORD=one\nPASSWORD=-secret')
})

afterAll(async () => {
  await user.systemctl('stop', 'direct-squatter')
  await run('down')
  await user.sh(`podman volume rm --force direct_data; rm -rf ${dir} ${dir}2 direct.tar`)
})

it('runs with no proxy, and tells of its notes once', async () => {
  const { stderr } = await must('up')
  expect(stderr).toMatch(/^Note: compose\.yaml:\d+:\d+ .*random port/m)
  await expect.poll(page).toBe('one-secret')
  expect((await user.get('any', { port: 2480, path: '/more' })).body).toBe('-secret+one')
  expect(await states()).toEqual({ app: 'running' })
  expect(await must('up')).toMatchObject({ stdout: 'direct is up to date.\n', stderr: '' })
  expect(
    JSON.parse((await run('doctor', '--json')).stdout).checks.filter(({ status }) => status === 'problem'),
  ).toEqual([])
})

it('takes up an edit of .env, and writes nothing into the folder', async () => {
  await write('.env', 'WORD=two\nPASSWORD=-changed')
  await must('up')
  expect((await user.get('any', { port: 2480, path: '/more' })).body).toBe('-changed+two')
  expect(await user.sh(`ls -A ${dir}`)).toBe('.env\ncompose.yaml\n')
})

it('rolls back to the inputs from before, whatever the files say now', async () => {
  await write('.env', 'WORD=three\nPASSWORD=-again')
  await must('rollback')
  await expect.poll(page).toBe('one-secret')
  await must('up')
  await expect.poll(page).toBe('three-again')
})

it.each([
  ['crashes', { command: ['sh', '-c', 'sleep 1; exit 3'] }],
  ['is unhealthy', { healthcheck: { test: 'false', interval: '1s', retries: 2 } }],
])('rolls back an update that %s, and says so', async (_, app) => {
  await project(app)
  expect(await run('up')).toMatchObject({
    status: 1,
    stderr: expect.stringContaining('previous version has been put back'),
  })
  await expect.poll(page).toBe('three-again')
})

it('keeps the service of a profile that is not named again', async () => {
  await project()
  await user.sh('COMPOSE_PROFILES=more socket-gen up', { cwd: dir })
  await must('up')
  expect(await states()).toEqual({ app: 'running', extra: 'running' })
})

it('starts a proxy for a route, and keeps the port that it guessed', async () => {
  await user.sh('systemd-run --user --collect --unit=direct-squatter busybox httpd -f -p 8080')
  const before = await published()
  await project({ 'x-socket-gen': { routes: ['direct.test'] } })
  await must('up')
  await user.systemctl('stop', 'direct-squatter')
  expect((await must('up')).stdout).toContain('up to date')
  expect([await page(8081, 'direct.test'), await published()]).toEqual(['three-again', before])
  await project()
  await must('up')
  expect([(await user.get('direct.test', { port: 8081 })).status, await page()]).toEqual([0, 'three-again'])
})

it('is backed up, and restored with its own files and no others', async () => {
  await project({ 'x-socket-gen': { backup: { command: 'cat /data/note', restore: ['sh', '-c', 'cat >/data/note'] } } })
  await must('up')
  await must('exec', 'app', 'sh', '-c', 'echo kept >/data/note')
  await must('backup', '--out', '../direct.tar')
  await user.sh(`rm -r ${dir}; mkdir ${dir}`)
  await must('restore', '--force', '../direct.tar')
  await must('up')
  expect((await must('exec', 'app', 'cat', '/data/note')).stdout).toBe('kept\n')
  expect(await user.sh(`ls -A ${dir}`)).toBe('.env\ncompose.yaml\n')
})

it('asks before a second stack from an edited name, but not from one that the command gives', async () => {
  await user.sh(`mkdir ${dir}2 -p; cd ${dir}2; rm -rf * .env`)
  const app = { image: BUSYBOX, init: true, command: ['sleep', '1d'], volumes: ['kept:/data'] }
  await user.write(`${dir}2/compose.yaml`, stringify({ services: { app }, volumes: { kept: {} } }))
  const sh = (script) => user.sh(`(${script}) 2>&1`, { cwd: `${dir}2` })
  try {
    await sh('socket-gen compose -p one up -d && socket-gen compose -p two up -d')
    expect(await sh('echo COMPOSE_PROJECT_NAME=three >.env; ! socket-gen up')).toContain('would be a second stack')
  } finally {
    await sh('socket-gen compose -p one down -v; socket-gen compose -p two down -v')
  }
})

it('loses no stack file to an import that is redirected over it', async () => {
  await user.sh('socket-gen import --out socket-gen.yml; echo "# mine" >>socket-gen.yml; socket-gen up', { cwd: dir })
  await user.sh('! socket-gen import absent.yaml >socket-gen.yml; grep -q "# mine" socket-gen.yml', { cwd: dir })
  expect(await user.sh('socket-gen import >socket-gen.yml; grep -l "# mine" socket-gen.yml*', { cwd: dir })).toBe(
    'socket-gen.yml.old\n',
  )
})
