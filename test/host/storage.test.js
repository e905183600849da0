// A stack's data: it survives prunes, its services can write it, and it changes owner only when asked.
import { afterAll, describe, expect, it } from 'vitest'
import { eventually, reboot, root, user } from './harness.js'
import { BUSYBOX, stackOf, worker } from './stacks.js'

const buildImage = (account, name, lines) =>
  account.sh(`cd "$(mktemp -d)"; cat >Containerfile; podman build -q --network=none -t ${name} .`, {
    input: `FROM ${BUSYBOX}\n${lines}\n`,
  })
const ownerOf = async (account, path) => Number(await account.sh(`stat -c %u ${path}`))
const commandIn = (warnings, pattern) => pattern.exec(warnings.join('\n'))[0]
const warningsOfDoctor = async (stack, check) =>
  JSON.parse((await stack.run('doctor', '--json')).stdout).checks.filter(
    (finding) => finding.check === check && finding.status !== 'ok',
  )

describe('a prune', () => {
  const stack = stackOf(user, 'pruned')
  const db = {
    image: 'localhost/pruned-db',
    port: 5432,
    start: 'on-demand',
    environment: { POSTGRES_PASSWORD: 'secret' },
    volumes: ['db:/var/lib/postgresql/data'],
  }
  const late = worker({ image: 'localhost/pruned-late', port: 80, start: 'on-demand', volumes: ['home:/home/app'] })
  const services = { db, late: { ...late, command: ['httpd', '-f'], user: 'app' } }
  const sql = (query) => user.sh(`podman exec pruned-db psql -U postgres -Atc '${query}'`)
  const prune = () =>
    user.sh(`podman container prune -f; podman pod prune -f; podman volume prune -f
      podman image prune -af --filter label=prunable; podman system prune -af --volumes --filter label=prunable`)
  afterAll(() => stack.remove())

  it('takes nothing from services that sleep, even after a reboot', async () => {
    // The label keeps these prunes from the images that other tests need.
    await buildImage(user, late.image, 'LABEL prunable=late\nCOPY --chown=1000:1000 Containerfile /home/app/seed')
    await buildImage(user, 'localhost/pruned-unused', 'LABEL prunable=unused')
    await user.sh(`cd "$(mktemp -d)"; printf 'FROM docker.io/library/postgres\nLABEL prunable=db' >Containerfile
      podman build -q -t ${db.image} .; podman volume create pruned_unused`)
    await stack.up({ services })
    await user.sh('systemctl --user start pruned-db')
    await eventually(() => sql('create table notes as select generate_series(1, 1000)'))
    expect(await sql('select count(*) from notes')).toBe('1000\n')
    await reboot()

    await prune()
    await user.sh('podman system prune -f --volumes')
    expect(await user.sh('podman volume ls -q --filter name=pruned_ | sort')).toBe('pruned_db\npruned_home\n')
    expect(await user.sh("podman images --format '{{.Repository}}' | grep pruned- | sort")).toBe(
      `${db.image}\n${late.image}\n`,
    )
    await user.sh('systemctl --user start pruned-db pruned-late')
    expect(await eventually(() => sql('select count(*) from notes'))).toBe('1000\n')
  })

  it("leaves a new volume to get its image's files and owner", async () => {
    expect(await stack.exec('late', 'touch /home/app/new; stat -c %u /home/app /home/app/seed')).toBe('1000\n1000\n')
  })

  it('is guarded against again by up, and takes only what the stack no longer uses', async () => {
    await user.sh('podman pod rm -f pruned_keep')
    expect(await warningsOfDoctor(stack, 'prune')).toHaveLength(1)
    await stack.up()
    const { warnings } = await stack.up({ services: { db } })
    expect(warnings.join()).toContain('no longer uses the volume pruned_home')
    await user.sh('systemctl --user stop pruned-db')
    await prune()
    expect(await user.sh('podman volume ls -q --filter name=pruned_')).toBe('pruned_db\n')
    expect(await stack.run('rollback')).toMatchObject({
      status: 1,
      stderr: expect.stringContaining('The volume pruned_home has been deleted'),
    })
    await stack.json('down')
    expect(await user.sh('podman pod ps -q --filter name=pruned_; podman ps -aq --filter name=pruned_')).toBe('')
  })
})

describe('rootless files', () => {
  const stack = stackOf(user, 'files')
  const old = worker({ user: '1000:1000', volumes: ['old:/home/app', './old:/data', './made:/made'] })
  const services = {
    named: worker({ image: 'localhost/files-named', volumes: ['./named:/data', 'named:/home/app'] }),
    puid: worker({ owner: 1000, volumes: ['./puid:/data'] }),
    pair: worker({ user: '33:33', volumes: ['./pair:/data'] }),
    admin: worker({ volumes: ['./pair:/data'] }),
    old,
  }
  let warnings
  afterAll(() => stack.remove())

  it("are the host user's, for an image's USER and for an owner", async () => {
    await buildImage(user, services.named.image, 'USER app')
    await user.sh(`mkdir -p ${stack.dir}/old
      podman run --rm --network=none -u 1000:1000 -v files_old:/home/app ${BUSYBOX} sh -c 'umask 77; echo kept >/home/app/f'`)
    ;({ warnings } = await stack.up({ services }))
    expect(await stack.exec('named', 'touch /data/f /home/app/f; id -u')).toBe('1000\n')
    expect(await stack.exec('puid', 'id -u')).toBe('0\n')
    await user.sh('podman exec --user 1000:1000 files-puid touch /data/f')
    expect(await user.sh(`cd ${stack.dir}; stat -c %U:%G named/f puid/f`)).toBe('tester:tester\n'.repeat(2))
  })

  it("stay a sub-uid's where data or another service needs that, and new directories are given to it", async () => {
    expect(await stack.exec('old', 'touch /made/f; cat /home/app/f')).toBe('kept\n')
    await stack.exec('pair', 'touch /data/f')
    expect(await stack.exec('admin', 'stat -c %u /data/f')).toBe('33\n')
    expect(await ownerOf(user, `${stack.dir}/old`)).toBe(1000)
    expect(warnings).toEqual([expect.stringContaining(`old runs as user 1000, and cannot write to ${stack.dir}/old.`)])
  })

  it('keep their mapping at the next up, and doctor agrees', async () => {
    const again = await stack.up()
    expect(again).toMatchObject({ written: [], restarted: [] })
    expect(await warningsOfDoctor(stack, 'installed')).toEqual([])
    warnings = again.warnings
  })

  it("become the host user's with the command in the warning, and stay so without a bind mount", async () => {
    await stack.json('down')
    await user.sh(commandIn(warnings, /podman unshare chown .*/))
    const named = { ...services.named, volumes: ['named:/home/app'] }
    expect((await stack.up({ services: { old, named } })).warnings).toEqual([])
    expect(await stack.exec('old', 'touch /data/f /made/f; cat /home/app/f')).toBe('kept\n')
    expect(await ownerOf(user, `${stack.dir}/old/f`)).toBe(1000)
    await stack.exec('named', 'echo more >>/home/app/f')
    await user.sh(`podman unshare rm -rf ${stack.dir}/pair`)
  })

  it('are left alone with owner: false', async () => {
    await stack.up({ services: { off: worker({ user: '33:33', owner: false, volumes: ['./off:/data'] }) } })
    expect(await stack.exec('off', 'stat -c %u /data')).toBe('0\n')
  })
})

describe("root's files", () => {
  const stack = stackOf(root, 'files')
  afterAll(() => stack.remove())

  it("are given to the service's user if new, and otherwise only by the command in the warning", async () => {
    await root.sh(`mkdir -p "${stack.dir}/was here"`)
    const services = { app: worker({ user: '1234', volumes: ['./new:/new', './was here:/old'] }) }
    const { warnings } = await stack.up({ proxy: { http: 8090 }, services })
    await stack.exec('app', 'touch /new/f')
    expect(await ownerOf(root, `"${stack.dir}/was here"`)).toBe(0)
    await root.sh(commandIn(warnings, /chown .*/))
    await stack.exec('app', 'touch /old/f')
    expect((await stack.up()).warnings).toEqual([])
  })
})

describe('a stop_grace_period that a shutdown would cut short', () => {
  const stack = stackOf(user, 'grace')
  afterAll(() => root.sh('rm -f /etc/systemd/system/user@1000.service.d/zz-stop-time.conf; systemctl daemon-reload'))
  afterAll(() => stack.remove())

  it('is reported by up and doctor, with a fix that works', async () => {
    await stack.write({ services: { db: worker({ stop_grace_period: '10m' }) } })
    const { warnings } = await stack.json('up', '--dry-run')
    expect(warnings).toEqual([expect.stringContaining('cuts short the stop_grace_period of db')])
    const [{ fix }] = await warningsOfDoctor(stack, 'stop time')
    await root.sh(fix.replace('Run: ', '').replaceAll('sudo ', ''))
    expect((await stack.json('up', '--dry-run')).warnings).toEqual([])
  })
})
