// What the units of each kind of service, and each of its settings, do on a real host.
import { afterAll, beforeAll, describe, expect, it, onTestFinished } from 'vitest'
import { eventually, user } from './harness.js'
import { app, stackOf, worker } from './stacks.js'

const OWN_SOCKET = { socket: '/run/app/http.sock', environment: { SOCKET: '/run/app/http.sock' } }
const shell = (script, settings) => worker({ command: ['sh', '-ec', script], ...settings })
const answer = async (host) => JSON.parse((await user.get(host)).body)
const property = async (unit, name) =>
  (await user.systemctl('show', '--value', `--property=${name}`, unit)).stdout.trim()

describe("Compose's keys", () => {
  const stack = stackOf(user, 'keys')
  const PEM = '-----BEGIN-----\n a "b" $c \\d %e `f`\n-----END-----\n'
  const volumes = ['shared:/shared']
  const services = {
    plain: worker({
      env_file: ['first.env', 'second.env', { path: 'absent.env', required: false }],
      environment: ['WINS=environment'],
      volumes: [...volumes, './new:/new', './first.env:/first.env:ro'],
      tmpfs: '/scratch:size=1m',
      secrets: ['filed', 'theirs', { source: 'filed', target: 'TOKEN', type: 'env' }],
      cap_add: ['NET_ADMIN', 'NET_RAW'],
      ulimits: { nofile: 321 },
      shm_size: '2M',
      hostname: 'named',
      quadlet: { AddHost: 'nas:10.99.0.10' },
      healthcheck: { test: ['CMD', 'true'] },
      sysctls: { 'net.core.somaxconn': 77 },
    }),
    locked: worker({
      user: '1234:5678',
      group_add: ['42'],
      working_dir: '/etc',
      read_only: true,
      entrypoint: ['env', 'FROM=entry point'],
      secrets: [{ source: 'filed', target: '/etc/key', uid: 1234, mode: '0400' }],
    }),
    redis: {
      image: 'docker.io/library/redis',
      volumes: ['redis:/data'],
      healthcheck: { test: ['CMD', 'redis-cli', 'ping'] },
    },
    postgres: {
      image: 'docker.io/library/postgres',
      environment: { POSTGRES_PASSWORD: 'secret' },
      volumes: ['postgres:/var/lib/postgresql/data'],
      healthcheck: { test: 'pg_isready -h 127.0.0.1', interval: '1m', timeout: '5s', retries: 3, start_period: '1s' },
    },
    slow: shell('sleep 2; touch /shared/healthy; sleep 1d', {
      volumes,
      healthcheck: { test: 'test -e /shared/healthy' },
    }),
    last: shell('ls /shared >/seen; sleep 1d', {
      volumes,
      depends_on: {
        plain: { condition: 'service_started' },
        slow: { condition: 'service_healthy' },
        migrate: { condition: 'service_completed_successfully' },
      },
    }),
    // After the service that waits for it, which must not make it run twice.
    migrate: shell('echo ran >>/shared/runs; sleep 1; touch /shared/migrated', { volumes }),
    once: shell('true', { restart: 'no' }),
    retried: shell('true', { restart: 'on-failure' }),
  }
  const settings = { services, secrets: { filed: { file: 'token' }, theirs: { external: true } } }
  const environment = async (service) => (await stack.exec(service, 'cat /proc/1/environ')).split('\0')

  beforeAll(async () => {
    await user.write(`${stack.dir}/first.env`, `WINS=file\nLATER=1\nSECRET=p#ss $x\nPEM='${PEM}'\na.b=c\n`)
    await user.write(`${stack.dir}/second.env`, `LATER=2\nLONG=${'x'.repeat(70_000)}\n`)
    await user.write(`${stack.dir}/token`, 'from a file')
    await user.sh('printf external | podman secret create theirs -')
    await stack.up(settings)
  })
  afterAll(async () => {
    await stack.remove()
    await user.sh('podman secret rm theirs')
  })

  it('reads env files in order, under environment', async () => {
    expect(await environment('plain')).toEqual(
      expect.arrayContaining(['WINS=environment', 'LATER=2', 'SECRET=p#ss $x']),
    )
  })

  it('passes on values of any shape from env files', async () => {
    const expected = [`PEM=${PEM}`, 'a.b=c', `LONG=${'x'.repeat(70_000)}`]
    expect(await environment('plain')).toEqual(expect.arrayContaining(expected))
  })

  it('refuses a variable of an env file that would be lost on the way', async () => {
    onTestFinished(() => user.sh(`rm ${stack.dir}/absent.env`))
    await user.write(`${stack.dir}/absent.env`, `tls.key='${PEM}'\n`)
    expect(await stack.run('up')).toMatchObject({
      status: 2,
      stderr: expect.stringContaining('env_file gives tls.key'),
    })
  })

  it('keeps the values of env files out of units and command lines', async () => {
    const visible = await user.sh(`
      systemctl --user show keys-plain.service
      systemctl --user cat keys-plain.service
      podman inspect --format '{{.Config.CreateCommand}}' keys-plain`)
    expect(visible).not.toMatch(/p#ss|BEGIN/)
  })

  it('mounts named volumes, directories, files and tmpfs', async () => {
    await stack.exec('plain', 'echo out >/new/file')
    expect(await user.sh(`podman volume exists keys_shared; cat ${stack.dir}/new/file`)).toBe('out\n')
    await expect(stack.exec('plain', 'echo >>/first.env')).rejects.toThrow('Read-only')
    expect(await stack.exec('plain', 'grep /scratch /proc/mounts')).toMatch(/^tmpfs .*size=1024k/)
  })

  it('hands over secrets from files and from podman', async () => {
    expect(await stack.exec('plain', 'cat /run/secrets/filed /run/secrets/theirs')).toBe('from a fileexternal')
    expect(await environment('plain')).toContain('TOKEN=from a file')
    expect(await stack.exec('locked', 'stat -c "%u %a" /etc/key; cat /etc/key')).toBe('1234 400\nfrom a file')
  })

  it('adds capabilities', async () => {
    const [NET_ADMIN, NET_RAW] = [1 << 12, 1 << 13]
    const effective = Number(await stack.exec('plain', `awk '/CapEff/ { print "0x" $2 }' /proc/1/status`))
    expect(effective & (NET_ADMIN | NET_RAW)).toBe(NET_ADMIN | NET_RAW)
  })

  it('sets limits and kernel settings', async () => {
    const script = 'ulimit -n; hostname; cat /proc/sys/net/core/somaxconn; grep -o size=2048k /proc/mounts'
    expect(await stack.exec('plain', script)).toBe('321\nnamed\n77\nsize=2048k\n')
  })

  it('sets the user, directory, entrypoint and a read-only root', async () => {
    expect(await stack.exec('locked', 'id -u; id -G; readlink /proc/1/cwd')).toBe('1234\n5678 42\n/etc\n')
    expect(await environment('locked')).toContain('FROM=entry point')
    expect(await stack.exec('locked', `awk '$2 == "/" { print $4 }' /proc/mounts`)).toMatch(/^ro,/)
  })

  it('runs images that take over their data and drop root', async () => {
    expect(await stack.exec('redis', 'redis-cli ping; stat -c %u /proc/1')).toBe('PONG\n999\n')
    expect(await stack.exec('postgres', `psql -h 127.0.0.1 -U postgres -Atc 'select 1'`)).toBe('1\n')
  })

  it('gives podman the health check', async () => {
    const [{ Config }, plain] = JSON.parse(await user.sh('podman inspect keys-postgres keys-plain'))
    expect(plain.Config.Healthcheck.Test).toEqual(['CMD', 'true'])
    expect(Config.Healthcheck).toMatchObject({ Interval: 60e9, Timeout: 5e9, Retries: 3, StartPeriod: 1e9 })
  })

  it('starts a service once those that it depends on have started, are healthy or have finished', async () => {
    expect(await stack.exec('last', 'cat /seen')).toBe('healthy\nmigrated\nruns\n')
    const started = await property('keys-plain', 'ActiveEnterTimestampMonotonic')
    expect(Number(await property('keys-last', 'InactiveExitTimestampMonotonic'))).toBeGreaterThan(Number(started))
  })

  it('leaves a finished service finished, on a second up too', async () => {
    expect(await stack.up()).toMatchObject({ started: [], restarted: [] })
    for (const unit of ['keys-once', 'keys-retried']) expect(await property(unit, 'SubState')).toBe('exited')
    expect(await stack.exec('last', 'cat /shared/runs')).toBe('ran\n')
  })

  it('restarts only the readers of an env file or secret that changed', async () => {
    await user.write(`${stack.dir}/second.env`, 'LATER=3\n')
    expect((await stack.up()).restarted).toEqual(['keys-plain.service'])
    expect(await environment('plain')).toContain('LATER=3')
    await user.write(`${stack.dir}/token`, 'rotated')
    expect((await stack.up()).restarted).toEqual(['keys-plain.service', 'keys-locked.service'])
    expect(await stack.exec('locked', 'cat /etc/key')).toBe('rotated')
  })

  it('runs an edited job again, and says that what waits for it restarts', async () => {
    services.migrate.environment = { VERSION: 2 }
    expect((await stack.up(settings)).restarted).toEqual(['keys-last.service', 'keys-migrate.service'])
    expect(await stack.exec('last', 'cat /shared/runs')).toBe('ran\nran\n')
  })

  it('renders units for podman 4.9 that the generator takes, with no newer key', async () => {
    const dir = `${stack.dir}/out`
    await stack.json('render', '--out', dir, '--podman-version', '4.9')
    const generator = '/usr/lib/systemd/system-generators/podman-system-generator'
    const generated = await user.sh(`QUADLET_UNIT_DIRS=${dir} ${generator} --user --dryrun`)
    expect(generated).toContain('--add-host=nas:10.99.0.10')
    for (const name of ['proxy', ...Object.keys(services)]) expect(generated).toContain(`---keys-${name}.service---`)
    expect(await user.sh(`cat ${dir}/*.container`)).not.toMatch(
      /^(\[Quadlet|AddHost|Entrypoint|GroupAdd|StopSignal|StopTimeout)/m,
    )
  })

  it("removes its own secrets on down, and nobody else's", async () => {
    await stack.json('down')
    expect(await user.sh(`podman secret ls --format '{{.Name}}'`)).toBe('theirs\n')
  })
})

describe('services that fail', () => {
  const stack = stackOf(user, 'fails')
  const KINDS = { activated: {}, own: { ...OWN_SOCKET, user: '1234' } }
  const kinds = Object.keys(KINDS)
  const stackWith = (settings) => ({
    services: Object.fromEntries(kinds.map((kind) => [kind, app(`${kind}.test`, { ...KINDS[kind], ...settings })])),
  })
  afterAll(() => stack.remove())

  async function failedUp(settings) {
    await stack.write(settings)
    const { status, stderr } = await stack.run('up', '--no-rollback')
    expect(status).toBe(1)
    return stderr
  }

  describe('once', () => {
    beforeAll(() => stack.up(stackWith()))

    it.each(kinds)('%s: comes back after a crash', async (kind) => {
      const before = await answer(`${kind}.test`)
      await user.get(`${kind}.test`, { path: '/crash', method: 'POST' })
      await eventually(async () => expect((await answer(`${kind}.test`)).started).not.toBe(before.started))
    })

    it('do not count against a later up', async () => {
      expect(await stack.up()).toMatchObject({ started: [], restarted: [] })
    })
  })

  describe('again and again', () => {
    const script = 'test -e /state/repaired || { echo "no such table" >&2; exit 3; }; exec node /app.js'
    const crashing = stackWith({ command: ['sh', '-c', script], volumes: ['./state:/state'] })

    it('fail up, which shows what they said', async () => {
      // One that up made would belong to the service that is not root.
      await user.sh(`mkdir -p ${stack.dir}/state`)
      const stderr = await failedUp(crashing)
      for (const kind of kinds)
        expect(stderr).toMatch(RegExp(`fails-${kind}.service did not start.*(\n  .*)*no such table`))
    })

    it.each(kinds)('%s: has each request turned away, not left to hang', async (kind) => {
      // More than systemd's usual limit of five starts.
      for (let i = 0; i < 7; i++) expect([502, 503]).toContain((await user.get(`${kind}.test`)).status)
    })

    it('fail the next up too', async () => {
      expect(await failedUp(crashing)).toContain('no such table')
    })

    it('serve again once the cause is gone, with no command', async () => {
      await user.write(`${stack.dir}/state/repaired`, '')
      for (const kind of kinds) await expect.poll(async () => (await user.get(`${kind}.test`)).status).toBe(200)
    })

    it('pass up once the stack file is repaired', async () => {
      await user.sh(`rm ${stack.dir}/state/repaired`)
      for (const kind of kinds) await user.get(`${kind}.test`, { path: '/crash', method: 'POST' })
      await failedUp(crashing)
      await stack.up(stackWith())
      for (const kind of kinds) expect((await user.get(`${kind}.test`)).status).toBe(200)
    })
  })

  it('are told from those that never become ready', async () => {
    const stderr = await failedUp({
      services: {
        mute: worker({ socket: '/run/app/http.sock', start_timeout: '1s' }),
        sick: worker({ healthcheck: { test: 'echo no quorum; false' }, start_timeout: '1s' }),
        unchecked: worker({ healthcheck: { interval: '1m' } }),
        typo: worker({ command: ['no-such-program'] }),
      },
    })
    expect(stderr).toContain('did not create its socket, http.sock, within 1 s')
    expect(stderr).toContain('did not pass its health check within 1 s')
    expect(stderr).toMatch(/^ +no quorum$/m)
    expect(stderr).toContain('neither the service nor its image has a health check')
    expect(stderr).toMatch(/no-such-program.* not found/)
    // They ignore SIGTERM, so they have to be stopped by their stop_signal, not by systemd's last resort.
    await stack.json('down')
    expect(await user.sh('journalctl --user --unit fails-mute --unit fails-sick')).not.toContain('timed out')
  })

  it('hold back the services that wait for their health or success', async () => {
    const after = (name, condition) =>
      shell('touch /ran/$HOSTNAME; sleep 1d', { volumes: ['./ran:/ran'], depends_on: { [name]: { condition } } })
    const stderr = await failedUp({
      services: {
        sick: worker({ healthcheck: { test: 'test -e /ran/cure' }, volumes: ['./ran:/ran'], start_timeout: '1s' }),
        job: shell('echo bad migration; exit 1'),
        'after-sick': after('sick', 'service_healthy'),
        'after-job': after('job', 'service_completed_successfully'),
      },
    })
    expect(stderr).toContain('bad migration')
    expect(await user.sh(`ls ${stack.dir}/ran`)).toBe('')
    await user.write(`${stack.dir}/ran/cure`, '')
    await expect.poll(() => property('fails-after-sick', 'ActiveState')).toBe('active')
  })

  it('stay down with restart: no', async () => {
    expect(await failedUp({ services: { once: shell('echo gave up; exit 3', { restart: 'no' }) } })).toContain(
      'gave up',
    )
    expect(await property('fails-once', 'ActiveState')).toBe('failed')
  })
})

it('refuses to start without an external volume', async () => {
  const stack = stackOf(user, 'external')
  onTestFinished(() => stack.remove())
  await stack.write({ services: { a: worker({ volumes: ['old:/data'] }) }, volumes: { old: { external: true } } })
  expect(await stack.run('up')).toMatchObject({ status: 2, stderr: expect.stringContaining('no volume "old"') })
})
