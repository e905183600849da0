// What a Compose file asks of the machine: privileges, the engine's socket, groups, and files that are not there.
import { afterAll, beforeAll, describe, expect, it } from 'vitest'
import { stringify } from 'yaml'
import { eventually, root, user } from './harness.js'
import { BUSYBOX, stackOf, worker } from './stacks.js'

const IMAGE = 'localhost/powers'
const [NET_ADMIN, NET_RAW] = [2 ** 12, 2 ** 13]

const dir = `${user.home}/powers`
const socketGen = (...args) => user.run(['socket-gen', ...args], { cwd: dir })
const inside = (service, script) => user.sh(`podman exec --interactive powers-${service} sh -e`, { input: script })
const fieldOf = (status, name) => new RegExp(`^${name}:\t(.*)`, 'm').exec(status)[1]
const capabilities = (status, set) => Number(BigInt(`0x${fieldOf(status, `Cap${set}`)}`) & 0xffffffffn)

/** /raw has NET_RAW as a file's capability, and /become is setuid root. */
const BUILD = `cd "$(mktemp -d)"
for file in /usr/bin/{setpriv,curl,cat} $(ldd /usr/bin/{setpriv,curl,cat} | grep -o '\\s/[^ ]*'); do install -D $file files$file; done
install -m 4755 /usr/bin/id files/become; for file in $(ldd /usr/bin/id | grep -o '\\s/[^ ]*'); do install -D $file files$file; done
mv files/usr/bin/cat files/raw
from=$(podman create ${BUSYBOX})
podman unshare bash -ec 'top=$(podman mount '$from'); tar -C files -c . | tar -C $top -xp --keep-directory-symlink
  /usr/sbin/setcap cap_net_raw+ep $top/raw'
podman commit -q $from ${IMAGE}; podman rm $from`

const AS_APP = ['/usr/bin/setpriv', '--reuid=1000', '--regid=1000', '--clear-groups']

beforeAll(() => user.sh(BUILD))

describe('a Compose file', () => {
  const service = (settings) => worker({ image: IMAGE, network_mode: 'none', ...settings })
  const services = {
    plain: service({
      user: '1000',
      cap_add: ['NET_ADMIN'],
      volumes: ['/etc/timezone:/etc/timezone:ro', '/var/lib/docker/containers:/logs:ro', 'fast:/fast'],
      annotations: { note: 'a "b" 100% $$c' },
      oom_score_adj: 500,
      cpu_shares: 512,
      mem_reservation: '16m',
      network_mode: undefined,
    }),
    locked: service({
      user: '1000',
      security_opt: ['no-new-privileges:true', 'seccomp:unconfined'],
      pid: 'service:plain',
    }),
    manager: service({ user: '1000', volumes: ['/var/run/docker.sock:/tmp/docker.sock:ro'] }),
    mighty: service({ privileged: true, pid: 'host', ipc: 'host', uts: 'host', cgroup: 'host', init: true }),
    media: service({ volumes: ['/srv/powers/films:/films:ro', '/srv/powers/roots:/roots:ro'] }),
    dropper: service({ command: [...AS_APP, 'sleep', '1d'], volumes: ['./data:/data'] }),
  }
  const volumes = { fast: { driver_opts: { type: 'tmpfs', device: 'tmpfs', o: 'size=2m' } } }
  const up = async () => {
    await user.write(`${dir}/compose.yaml`, stringify({ services, volumes }))
    const { status, stdout, stderr } = await socketGen('up')
    expect(status, stderr).toBe(0)
    return stdout + stderr
  }
  let said

  beforeAll(async () => {
    await root.sh(`install -d -m 750 -g systemd-journal /srv/powers/films; echo film >/srv/powers/films/one
      install -d -m 700 /srv/powers/roots; test ! -e /etc/timezone`)
    await user.sh('systemctl --user stop podman.socket')
    said = await up()
  }, 180_000)
  afterAll(async () => {
    await socketGen('down')
    await user.sh(`systemctl --user stop podman.socket podman.service; podman unshare rm -rf ${dir}`)
    await root.sh('rm -rf /srv/powers')
  })

  it('lets a user gain privileges, and hands it none outright', async () => {
    const status = await inside('plain', 'cat /proc/1/status')
    expect([capabilities(status, 'Eff'), capabilities(status, 'Amb')]).toEqual([0, 0])
    expect(capabilities(status, 'Bnd') & (NET_ADMIN | NET_RAW)).toBe(NET_ADMIN | NET_RAW)
    expect(capabilities(await inside('plain', '/raw /proc/self/status'), 'Eff')).toBe(NET_RAW)
    expect(await inside('plain', '/become -u')).toBe('0\n')
  })

  it('keeps to security_opt', async () => {
    expect(await inside('locked', '/become -u')).toBe('1000\n')
    expect(fieldOf(await inside('locked', 'cat /proc/self/status'), 'NoNewPrivs')).toBe('1')
  })

  it("gives the engine's socket, also to a run, and says what that gives away", async () => {
    const ping = 'curl -sS --unix-socket /tmp/docker.sock http://engine/_ping'
    expect(await inside('manager', ping)).toBe('OK')
    expect(said).toMatch(/compose.yaml:\d+.*whoever breaks into it has your account/)
    expect((await socketGen('run', 'manager', '--', ...ping.split(' '))).stdout).toBe('OK')
  })

  it('runs a privileged service, names what it still cannot do, and marks both in the graph', async () => {
    expect(capabilities(await inside('mighty', 'cat /proc/self/status'), 'Eff') & NET_ADMIN).toBe(NET_ADMIN)
    expect(await inside('mighty', 'hostname; cat /proc/1/comm')).toBe(await user.sh('uname -n; cat /proc/1/comm'))
    expect(said).toMatch(/mighty is privileged.*cannot load kernel modules/)
    const { stdout } = await socketGen('status', '--graph')
    expect(stdout).toMatch(/manager +→ \(machine\) +the engine's socket/)
    expect(stdout).toMatch(/mighty +→ \(machine\) +privileged, the machine's processes/)
  })

  it('starts without the files that the machine lacks or hides, and says so', () => {
    expect(said).toContain('plain starts without /etc/timezone')
    expect(said).toMatch(/plain starts without \/var\/lib\/docker\/containers.*journal/)
  })

  it("reads a folder of the account's group, and names the remedy for one of root's", async () => {
    expect(await inside('media', 'cat /films/one')).toBe('film\n')
    expect(said).toMatch(/media cannot read \/srv\/powers\/roots.*sudo setfacl/)
  })

  it('passes other keys on', async () => {
    expect(await inside('plain', 'cat /proc/1/oom_score_adj; grep -c "/fast tmpfs.*size=2048k" /proc/mounts')).toBe(
      '500\n1\n',
    )
    expect(await user.sh(`podman inspect -f '{{index .Config.Annotations "note"}}' powers-plain`)).toBe(
      'a "b" 100% $c\n',
    )
    expect(await user.sh('systemctl --user show -P CPUWeight powers-plain')).toBe('50\n')
  })

  it('shares processes, also after a restart', async () => {
    expect((await socketGen('restart', 'plain')).status).toBe(0)
    const namespace = (service) => inside(service, 'readlink /proc/self/ns/pid')
    await eventually(async () => expect(await namespace('locked')).toBe(await namespace('plain')))
  })

  it('says how a user that an image changes to can write, and that works', async () => {
    expect(said).toMatch(/dropper has changed from root to user 1000.*"owner: 1000:1000"/)
    services.dropper['x-socket-gen'] = { owner: '1000:1000' }
    expect(await up()).not.toContain('dropper has changed')
    await inside('dropper', `${AS_APP.join(' ')} touch /data/file`)
    await user.sh(`test -O ${dir}/data/file`)
  })
})

describe('a hand-written stack', () => {
  const stack = stackOf(user, 'byhand', { wait: false, proxy: { http: [] } })
  afterAll(async () => {
    await stack.remove()
    await root.sh('rm -rf /srv/byhand')
  })

  it("starts an image that needs podman's capabilities, and names the group or owner that others lack", async () => {
    await root.sh('install -d -m 750 -g systemd-journal /srv/byhand/films')
    const command = ['chroot', '/', ...AS_APP, '--bounding-set=-all', 'sleep', '1d']
    await stack.write({
      services: {
        app: worker({ image: IMAGE, command, volumes: ['/srv/byhand:/srv:ro'] }),
        quitter: worker({
          image: IMAGE,
          command: [...AS_APP, 'touch', '/data/a'],
          volumes: ['./data:/data'],
          restart: 'no',
        }),
      },
    })
    const { stdout, stderr } = await stack.run('up')
    expect(stderr).toMatch(/\/srv\/byhand\/films through the group systemd-journal.*group_add/)
    expect(stdout + stderr).toMatch(/quitter was denied a file.*owner/)
    const status = await stack.exec('app', 'cat /proc/1/status')
    expect([fieldOf(status, 'Name'), capabilities(status, 'Bnd')]).toEqual(['sleep', 0])
  })
})
