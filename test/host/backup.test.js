// A stack with PostgreSQL is backed up while it is written to, lost, and restored by another account.
import { afterAll, beforeAll, expect, it, onTestFinished } from 'vitest'
import { eventually, root, user } from './harness.js'
import { losesNoRequest } from './load.js'
import { stackOf, tcpApp, worker } from './stacks.js'

const POSTGRES = 'docker.io/library/postgres'
const stack = stackOf(user, 'saved')
const psql = 'psql -U postgres -qAt -v ON_ERROR_STOP=1'
const database = (name, more) => ({
  image: POSTGRES,
  port: 5432,
  environment: { POSTGRES_PASSWORD_FILE: '/run/secrets/password' },
  secrets: ['password'],
  volumes: [`${name}:/var/lib/postgresql/data`],
  ...more,
})
const settings = {
  backup: { schedule: '@daily', to: 'backups', keep: 2 },
  secrets: { password: { file: 'secrets/password' } },
  services: {
    web: tcpApp('web.test', { env_file: 'web.env', volumes: ['files:/files', './uploads:/uploads'] }),
    dumped: database('dumped', { backup: { command: 'pg_dump -U postgres', restore: psql } }),
    copied: database('copied'),
    writer: {
      image: POSTGRES,
      links: ['dumped', 'copied'],
      stop_signal: 'SIGKILL',
      environment: { PGPASSWORD: 'sesame' },
      command: [
        'sh',
        '-c',
        `while sleep 0.1; do for db in dumped copied; do [ -e /tmp/write ] &&
          ${psql} -h $db -c 'insert into notes default values returning id' >>/tmp/$db; done; done`,
      ],
    },
  },
}
const archive = '/var/tmp/saved.tar'
const lastRows = async () =>
  (await stack.exec('writer', 'for db in dumped copied; do tail -n1 /tmp/$db; done')).trim().split('\n').map(Number)
let acknowledged

/** Runs a script as an account whose uid and sub-uids are not the tester's. */
const asHeir = (script) =>
  root.sh('systemd-run --quiet --wait --pipe --collect --user --machine=heir@.host bash -e', { input: script })

beforeAll(async () => {
  await user.write(`${stack.dir}/secrets/password`, 'sesame')
  await user.write(`${stack.dir}/web.env`, 'NAME=from-env\n')
  await stack.up(settings)
  for (const db of ['dumped', 'copied']) await stack.exec(db, `${psql} -c 'create table notes (id serial)'`)
  await stack.exec(
    'web',
    `cd /files; echo own >'a b'; chown 1234:56 'a b'; chmod 640 'a b'; ln -s /etc/passwd link
    dd if=/dev/urandom of=large bs=1M count=40; sha256sum large >sum; echo bound >/uploads/f`,
  )
  await stack.exec('writer', 'touch /tmp/write')
  await eventually(async () => (await lastRows())[1] > 3)
})
afterAll(async () => {
  await stack.remove()
  await root.sh(`rm -f ${archive}*; id heir || exit 0
    loginctl disable-linger heir; systemctl stop user@1001.service; userdel --force heir; rm -rf /home/heir`)
})

it('fails no request, stops only what has no backup command, and writes a private file', async () => {
  const before = await stack.invocations()
  acknowledged = await lastRows()
  let result
  await losesNoRequest(stack, ['web.test'], async () => (result = await stack.json('backup', '--out', archive)))
  const after = await stack.invocations()
  expect(
    Object.keys(before)
      .filter((unit) => before[unit] !== after[unit])
      .sort(),
  ).toEqual(['saved-copied.service', 'saved-web.service'])
  expect(result.leftOut.join()).toContain('uploads: it is a bind mount')
  expect(await user.sh(`stat -c %a ${archive}; tar -tf ${archive} | tail -n2`)).toBe(
    '600\nmanifest.json\nmanifest.sha256\n',
  )
  await stack.exec('writer', 'rm /tmp/write')
})

it.each([
  ['a dump', 'grep -q Running said'],
  ['a stop', 'grep -q "Stopping web" said'],
  ['a copy', '[ "$(stat -c %s .saved.backup~ 2>/dev/null || echo 0)" -gt 100000 ]'],
])('leaves the stack serving, and no archive, when it is killed during %s', async (_, condition) => {
  await user.sh(`cd ${stack.dir}; rm -f said .saved.backup~; socket-gen backup --out killed.tar 2>said &
    until ${condition}; do kill -0 $!; sleep 0.01; done; kill -KILL $!; [ ! -e killed.tar ]`)
  expect((await user.get('web.test')).status).toBe(200)
  await expect.poll(async () => (await stack.run('status', '--check')).status).toBe(0)
})

it('runs on its timer, and keeps the newest', async () => {
  await user.sh(`mkdir -p ${stack.dir}/backups; cd ${stack.dir}/backups; touch saved-2001010{1,2}T000000Z.tar mine.tar
    systemctl --user start saved-_backup.service`)
  expect(await user.sh(`ls -A ${stack.dir}/backups`)).toMatch(/^mine.tar\nsaved-20010102T000000Z.tar\nsaved-\w+.tar\n$/)
})

it('replaces existing data only with --force, and can come through a pipe with its bind mounts', async () => {
  const piped = (reader) =>
    user.run(['bash', '-o', 'pipefail', '-c', `socket-gen backup --binds --out - | ${reader}`], { cwd: stack.dir })
  expect((await piped('head -c 1000000 >/dev/null')).status).toBe(1)
  await expect.poll(async () => (await stack.run('status', '--check')).status).toBe(0)
  expect(await piped(`cat >${archive}.piped`)).toMatchObject({
    status: 0,
    stderr: expect.not.stringContaining('Error'),
  })
  await stack.exec('web', 'echo later >/uploads/f; touch /files/later')
  expect(await user.run(['socket-gen', 'restore', archive], { cwd: stack.dir })).toMatchObject({
    status: 1,
    stderr: expect.stringContaining('--force'),
  })
  await user.sh(`cd ${stack.dir}; socket-gen restore --force - <${archive}.piped; socket-gen up`)
  expect(await stack.exec('web', 'cat /uploads/f; ls /files')).toBe('bound\na b\nlarge\nlink\nsum\n')
  expect(await user.sh('podman volume ls --quiet')).not.toContain('replaced')
})

it('keeps the old data and hands over the dump when the restore command fails', async () => {
  const small = stackOf(user, 'slip', { settle_time: 0, proxy: { http: 8090 } })
  onTestFinished(() => small.remove())
  const db = worker({ volumes: ['db:/data'], backup: { command: 'cat /data/rows', restore: 'false' } })
  await small.up({ services: { db } })
  await small.exec('db', 'echo saved >/data/rows')
  expect((await small.run('backup', '--out', '')).status).toBe(2)
  for (const out of ['/usr/new/', '/root/a.tar', '/etc/passwd/a.tar'])
    expect(await small.run('backup', '--out', out)).toMatchObject({
      status: 2,
      stderr: expect.stringContaining('Name a folder'),
    })
  await small.json('backup', '--out', `${small.dir}/archives/`)
  await small.exec('db', 'echo later >>/data/rows')
  const { status, stderr } = await user.run(['sh', '-c', 'socket-gen restore --force archives/*'], { cwd: small.dir })
  expect([status, stderr]).toEqual([1, expect.stringContaining('socket-gen exec -T db COMMAND <db.dump')])
  const [spare] = /slip_db_replaced_\w+/.exec(stderr)
  expect(await user.sh(`podman volume export ${spare} | tar -xO rows`)).toBe('saved\nlater\n')
  await user.sh('socket-gen exec -T db tee -a /data/rows <db.dump; socket-gen up', { cwd: small.dir })
  expect(await small.exec('db', 'cat /data/rows')).toBe('saved\n')
})

it('starts nothing on a restore that was killed, and keeps the old data from a prune', async () => {
  const small = stackOf(user, 'cut', { settle_time: 0, proxy: { http: 8090 } })
  onTestFinished(() => small.remove())
  const restore = ['sh', '-c', 'until [ -e /gate/open ]; do sleep 0.1; done; cat >/data/rows']
  await small.up({
    services: {
      db: worker({ volumes: ['db:/data', './gate:/gate:ro'], backup: { command: 'cat /data/rows', restore } }),
    },
  })
  await small.exec('db', 'echo saved >/data/rows')
  await small.json('backup', '--out', `${small.dir}/a.tar`)
  await small.exec('db', 'echo later >>/data/rows')
  await user.sh(`cd ${small.dir}; socket-gen restore --force a.tar >said 2>&1 &
    until grep -qs Loading said; do kill -0 $!; sleep 0.05; done; kill -KILL $!`)
  for (const command of ['up', 'start', 'backup', 'update'])
    expect(await small.run(command)).toMatchObject({ status: 1, stderr: expect.stringContaining('restore --force') })
  const { stdout } = await small.run('doctor')
  expect(stdout).toContain('did not finish')
  const [spare] = /cut_db_replaced_\w+/.exec(stdout)
  await user.sh('podman system prune --force --volumes')
  expect(await user.sh(`podman volume export ${spare} | tar -xO rows`)).toBe('saved\nlater\n')

  await user.sh(`cd ${small.dir}; socket-gen down; touch gate/open; socket-gen restore --force a.tar; socket-gen up`)
  expect(await small.exec('db', 'cat /data/rows')).toBe('saved\n')
  await user.sh(/podman volume rm .*/.exec((await small.run('doctor')).stdout)[0])
  expect((await small.run('doctor')).stdout).not.toContain('_replaced_')
})

it('waits for a one-off command that writes to a volume', async () => {
  await user.sh(`cd ${stack.dir}; socket-gen run -T web -- sh -c 'echo begun | tee /files/run; sleep 4; echo ended >>/files/run' >ran &
    until grep -qs begun ran; do kill -0 $!; sleep 0.05; done; socket-gen backup --out during.tar; wait`)
  expect(await user.sh(`grep -a -A1 begun ${stack.dir}/during.tar | tr -d '\\0' | tail -c 12`)).toBe('begun\nended\n')
})

it('needs no more memory for a volume of 2 GB than for an empty one', async () => {
  const large = stackOf(user, 'large', { settle_time: 0, proxy: { http: 8090 } })
  onTestFinished(() => large.remove())
  await large.up({ services: { store: worker({ volumes: ['data:/data'] }) } })
  const measure = async () => {
    const script = 'busybox time -f %M -o peak socket-gen backup --out - | wc -c; cat peak'
    const [bytes, kilobytes] = (await user.sh(script, { cwd: large.dir })).split('\n').map(Number)
    return { bytes, kilobytes }
  }
  const empty = await measure()
  await large.exec('store', 'dd if=/dev/zero of=/data/large bs=1M count=2000')
  const full = await measure()
  expect(full.bytes).toBeGreaterThan(2e9)
  expect(full.kilobytes - empty.kilobytes).toBeLessThan(150_000)
})

it('is restored by another account, with every acknowledged row, owner and mode', { timeout: 400_000 }, async () => {
  await stack.remove()
  await root.sh(`useradd --create-home --uid 1001 heir; loginctl enable-linger heir; systemctl start user@1001.service
    chown heir ${archive}; podman save -qmo ${archive}.images ${POSTGRES} localhost/app docker.io/library/nginx:stable-alpine`)
  await asHeir(`podman load -qi ${archive}.images; mkdir new; cd new; socket-gen restore ${archive}; socket-gen up`)
  expect(JSON.parse((await user.get('web.test')).body).name).toBe('from-env')
  expect(
    await asHeir(`podman exec -w /files saved-web sh -c "stat -c '%u:%g %a' 'a b'; readlink link; sha256sum -c sum"`),
  ).toBe('1234:56 640\n/etc/passwd\nlarge: OK\n')
  for (const [i, db] of ['dumped', 'copied'].entries()) {
    const rows = await asHeir(
      `podman exec saved-${db} ${psql} -c 'select count(*) from notes where id <= ${acknowledged[i]}'`,
    )
    expect(Number(rows)).toBe(acknowledged[i])
  }
  await asHeir('cd new; socket-gen down')
})
