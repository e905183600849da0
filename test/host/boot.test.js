// Ten services and a database, through boots, stops and faults. The rows are counted before and after each.
// SOCKET_GEN_ROUNDS shortens the run of reboots.
import { afterAll, beforeAll, expect, it } from 'vitest'
import { ROUNDS } from './extent.js'
import { reboot, user } from './harness.js'
import { KINDS, stackOf, worker } from './stacks.js'

const POSTGRES = 'docker.io/library/postgres'
const PATIENTLY = { timeout: 120_000, interval: 500 }

const stack = stackOf(user, 'ten')
const insert = (kind, count = 1) =>
  `psql -c "create table if not exists rows (kind text); insert into rows select '${kind}' from generate_series(1, ${count})"`

const client = (script, settings) => ({
  image: POSTGRES,
  entrypoint: ['sh', '-ec', script],
  environment: { PGHOST: 'db', PGUSER: 'postgres', PGPASSWORD: 'secret' },
  tmpfs: '/var/lib/postgresql/data',
  stop_signal: 'SIGTERM',
  links: ['db'],
  ...settings,
})

/** It writes its row a second after it is told to stop, when a database that stopped with it would be gone. */
const writer = (name, settings) =>
  client(
    `last() { sleep 1; ${insert(name)}; exit; }; trap last TERM; echo ok >/tmp/index.html; httpd -f -p 80 -h /tmp & wait`,
    {
      port: 80,
      routes: `${name}.test`,
      stop_grace_period: '1m',
      ...settings,
    },
  )

const after = (job) => ({ depends_on: { [job]: { condition: 'service_completed_successfully' } } })
const seed = (script) => client(script, { start: 'once', depends_on: { db: { condition: 'service_healthy' } } })
const services = {
  db: {
    image: POSTGRES,
    port: 5432,
    environment: { POSTGRES_PASSWORD: 'secret' },
    volumes: ['db:/var/lib/postgresql/data'],
    healthcheck: { test: 'pg_isready -h 127.0.0.1' },
  },
  seed: seed(insert('seed', 1000)),
  writer: writer('writer', after('seed')),
  sleepy: writer('sleepy', { idle: '1s' }),
  job: worker({ command: ['sh', '-c', '! ls /switches/fail'], volumes: ['./switches:/switches:ro'] }),
  activated: KINDS.activated('activated.test', after('job')),
  own: KINDS.own('own.test'),
  port: KINDS.port('port.test', { publish: '127.0.0.1:2391:3000' }),
  caller: worker({ links: ['port'] }),
  alone: worker(),
}

/** How many rows of each kind there should be. */
let expected = { seed: 1000 }
const add = (kind, count = 1) => (expected[kind] = (expected[kind] ?? 0) + count)
const rows = async () =>
  JSON.parse(
    await stack.exec(
      'db',
      `psql -U postgres -Atc 'select json_object_agg(kind, count) from (select kind, count(*) from rows group by kind) t'`,
    ),
  )

/** Asks systemd, since a request would start what had not come up by itself. */
async function expectAllUp() {
  const units = ['proxy', 'db', 'writer', 'activated', 'own', 'port', 'caller', 'alone'].map((name) => `ten-${name}`)
  const states = async () => (await user.systemctl('is-active', ...units)).stdout
  await expect.poll(states, PATIENTLY).toBe('active\n'.repeat(units.length))
  for (const name of ['writer', ...Object.keys(KINDS)]) expect((await user.get(`${name}.test`)).status).toBe(200)
  expect(await rows()).toEqual(expected)
}

const journal = () => user.sh('journalctl --user --boot --output=cat')

beforeAll(async () => {
  await stack.up({ services })
  expect(await rows()).toEqual(expected)
})
afterAll(() => stack.remove())

it(
  `comes up after each of ${ROUNDS} reboots, with no failed start, no second seed and every last write`,
  { timeout: ROUNDS * 120_000 },
  async () => {
    for (let i = 0; i < ROUNDS; i++) {
      await reboot()
      add('writer')
      await expectAllUp()
      const said = await journal()
      expect(said).toContain('Finished ten-job.service')
      expect(said.match(/^.*(Failed with result|Failed to start|Scheduled restart).*$/gm)).toBeNull()
    }
  },
)

it('comes up after a boot at which a job fails at first', async () => {
  await user.write(`${stack.dir}/switches/fail`, '')
  await reboot()
  add('writer')
  await expect.poll(journal, PATIENTLY).toContain('Failed to start ten-job.service')
  await user.sh(`rm ${stack.dir}/switches/fail`)
  await expectAllUp()
})

it('keeps the last write of a service that goes to sleep', async () => {
  expect((await user.get('sleepy.test')).status).toBe(200)
  add('sleepy')
  await expect.poll(rows, PATIENTLY).toEqual(expected)
})

it('keeps the last write when the caller and its database restart together', async () => {
  await stack.json('restart', 'db', 'writer')
  add('writer')
  await expectAllUp()
})

it('keeps every row when the database is killed', async () => {
  await stack.exec('writer', insert('committed', 50))
  add('committed', 50)
  await user.sh('podman kill ten-db')
  await expect.poll(rows, PATIENTLY).toEqual(expected)
  await expectAllUp()
})

it('keeps every row when an update of the database is rolled back', async () => {
  await stack.write({ services: { ...services, db: { ...services.db, command: ['postgres', '--no-such=option'] } } })
  expect(await stack.run('up')).toMatchObject({ status: 1, stderr: expect.stringContaining('back, and is running') })
  await expectAllUp()
})

it('keeps the last write at down, and does not seed again at up', async () => {
  await stack.json('down')
  add('writer')
  await stack.up({ services })
  await expectAllUp()
})

it('seeds again when asked by name', async () => {
  await stack.json('restart', 'seed')
  add('seed', 1000)
  await expectAllUp()
})

it('runs a changed seed once, and restarts what waits for it', async () => {
  services.seed = seed(insert('changed'))
  await stack.up({ services })
  add('changed')
  add('writer')
  await expectAllUp()
})

it('seeds again once the data has been deleted', async () => {
  await stack.json('down')
  await user.sh('podman volume rm ten_db')
  await stack.up()
  expected = { changed: 1 }
  await expectAllUp()
})
