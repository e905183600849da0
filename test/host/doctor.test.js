import { afterAll, beforeAll, describe, expect, it, onTestFinished } from 'vitest'
import { root, user } from './harness.js'
import { stackOf, worker } from './stacks.js'

const stack = stackOf(user, 'doc')
const file = `${stack.dir}/socket-gen.yml`
const SETTINGS = { proxy: { http: 8460, https: 8461 }, services: { job: worker() } }

async function doctor({ prefix = [], args = [], account = user } = {}) {
  const { status, stdout, stderr } = await account.run([...prefix, 'socket-gen', 'doctor', '--json', ...args])
  expect(stderr).toBe('')
  const { checks } = JSON.parse(stdout)
  const of = (name) => checks.filter(({ check }) => check === name)
  return { status, checks, of, one: (name) => of(name)[0] }
}

const ofStack = (options) => doctor({ args: ['-f', file], ...options })
const finding = (status, message, fix = '') => ({
  status,
  message: expect.stringContaining(message),
  fix: expect.stringContaining(fix),
})

/** Changes the host until the end of the test. */
async function meanwhile(account, change, undo) {
  onTestFinished(() => account.sh(undo))
  await account.sh(change)
}

const hide = (path) =>
  meanwhile(
    root,
    `mv ${path} /root/hidden-${path.split('/').at(-1)}`,
    `mv /root/hidden-${path.split('/').at(-1)} ${path}`,
  )

describe('the machine', () => {
  it('is checked without a stack file, in plain text when piped', async () => {
    const { status, stdout } = await user.run(['socket-gen', 'doctor'])
    expect(stdout).toMatch(/^ok +podman +Version \d+\.\d+\./)
    for (const check of [
      'quadlet',
      'user bus',
      'linger',
      'sub-uids',
      'SELinux',
      'inotify',
      'low ports',
      'socket paths',
    ])
      expect(stdout).toMatch(new RegExp(`^ok +${check} `, 'm'))
    expect(stdout).toContain('0 problems')
    expect(status).toBe(0)
  })

  it('needs neither linger nor sub-uids for root', async () => {
    const { status, one } = await doctor({ account: root })
    expect(['systemd', 'linger', 'sub-uids'].map((check) => one(check).status)).toEqual(['ok', 'ok', 'ok'])
    expect(status).toBe(0)
  })

  it('reports all that is missing at once', async () => {
    for (const path of [
      '/usr/bin/podman',
      '/usr/bin/newuidmap',
      '/usr/lib/systemd/system-generators/podman-system-generator',
      '/var/lib/systemd/linger/tester',
    ])
      await hide(path)
    const { status, one } = await doctor()
    expect(one('podman')).toMatchObject(finding('problem', 'not installed', 'apt install podman'))
    expect(one('quadlet')).toMatchObject(finding('problem', 'missing', 'podman-system-generator'))
    expect(one('sub-uids')).toMatchObject(finding('problem', 'newuidmap', 'apt install uidmap'))
    expect(one('linger')).toMatchObject(finding('warning', 'off', 'sudo loginctl enable-linger tester'))
    expect(status).toBe(1)
  })

  it('refuses an old podman', async () => {
    await meanwhile(
      root,
      `printf '#!/bin/sh\\necho podman version 4.3.1\\n' >/usr/local/bin/podman; chmod +x /usr/local/bin/podman`,
      'rm /usr/local/bin/podman',
    )
    expect((await doctor()).one('podman')).toMatchObject(finding('problem', '4.3.1 is too old', 'podman.io'))
  })

  it('finds no user bus for an account that is not logged in', async () => {
    const { status, one } = await doctor({ account: root, prefix: ['runuser', '-u', 'nobody', '--'] })
    expect(one('user bus')).toMatchObject(finding('problem', 'su or sudo', 'sudo loginctl enable-linger nobody'))
    expect(status).toBe(1)
  })

  it("refuses an old systemd, and names a missing program's package as the distribution does", async () => {
    await meanwhile(
      root,
      `printf '#!/bin/sh\\necho Version=247.3-7\\n' >/usr/local/bin/systemctl; chmod +x /usr/local/bin/systemctl`,
      'rm /usr/local/bin/systemctl',
    )
    const fedora = 'echo ID=fedora >/run/fedora; mount --bind /run/fedora /etc/os-release; exec "$@"'
    await hide('/usr/bin/flock')
    const { one } = await doctor({ account: root, prefix: ['unshare', '--mount', 'sh', '-ec', fedora, 'sh'] })
    expect(one('systemd')).toMatchObject(finding('problem', '247.3-7 is too old'))
    expect(one('programs')).toMatchObject(finding('problem', 'flock', 'sudo dnf install util-linux'))
  })

  it('finds that podman first ran without sub-uids', async () => {
    onTestFinished(() => user.sh('podman system migrate'))
    await root.sh('mv /etc/subuid /root/subuid; touch /etc/subuid')
    await user.run(['sh', '-c', 'podman system migrate; podman unshare true'])
    await root.sh('mv /root/subuid /etc/subuid')
    expect((await doctor()).one('sub-uids')).toMatchObject(finding('problem', 'first ran', 'podman system migrate'))
  })

  it('finds low inotify limits', async () => {
    // The real limit is the outer machine's too, so only its file is covered.
    const limit = '/proc/sys/fs/inotify/max_user_watches'
    await meanwhile(
      root,
      `echo 100 >/run/watches; mount --bind /run/watches ${limit}`,
      `umount ${limit}; rm /run/watches`,
    )
    const { status, one } = await doctor()
    expect(one('inotify')).toMatchObject(finding('warning', 'only 100', 'fs.inotify.max_user_watches=524288'))
    expect(status).toBe(0)
  })
})

describe('a stack that is not up', () => {
  afterAll(() => stack.remove())

  it('has a broken or missing file reported beside the other checks', async () => {
    await stack.write({ services: { job: worker({ prot: 80 }) } })
    const { status, one } = await ofStack()
    expect(one('stack file')).toMatchObject(finding('problem', 'Did you mean "port"'))
    expect([status, one('podman').status]).toEqual([1, 'ok'])
    expect((await doctor({ args: ['-f', 'absent.yml'] })).one('stack file')).toMatchObject(
      finding('problem', 'absent.yml'),
    )
  })

  it('needs sub-uids, as up says too, and the fix gives them', async () => {
    await stack.write(SETTINGS)
    await meanwhile(
      root,
      'cp /etc/subuid /root/subuid; echo other:100000:65536 >/etc/subuid',
      'mv /root/subuid /etc/subuid',
    )
    const found = (await ofStack()).one('sub-uids')
    expect(found).toMatchObject(finding('problem', '/etc/subuid', 'usermod --add-subuids 165536-231071 tester'))
    expect(await stack.run('up')).toMatchObject({ status: 1, stderr: expect.stringContaining(found.fix) })
    await root.sh(/usermod .* tester/.exec(found.fix)[0])
    expect((await doctor()).one('sub-uids').status).toBe('ok')
  })

  it('gets one fix for all of its low ports', async () => {
    await stack.write({ ...SETTINGS, proxy: { http: [443, 80], https: 8461 } })
    const found = (await ofStack()).of('low ports')
    expect(found).toMatchObject([finding('problem', 'Port 80', 'ip_unprivileged_port_start=80 ')])
    expect((await stack.run('up')).stderr).toContain(found[0].fix)
    const setting = '/proc/sys/net/ipv4/ip_unprivileged_port_start'
    await meanwhile(root, `echo 80 >${setting}`, `echo 1024 >${setting}`)
    expect((await ofStack()).one('low ports').status).toBe('ok')
  })

  it('is told of a port in use, and of a limit that would do nothing', async () => {
    await stack.write({ ...SETTINGS, services: { job: worker({ systemd: { service: { IOWeight: 50 } } }) } })
    await meanwhile(
      user,
      'systemd-run --user --unit=squatter --socket-property=ListenStream=8460 sleep 1',
      'systemctl --user stop squatter.socket',
    )
    const { one } = await ofStack()
    expect(one('ports')).toMatchObject(finding('problem', 'Port 8460', "ss -ltnp 'sport = :8460'"))
    expect(one('cgroups')).toMatchObject(finding('warning', 'io limit of doc-job.service'))
  })

  it('is told of mounts that SELinux would deny, and of a missing cgroup v2', async () => {
    const links = ['held', 'own'].map((service) => ({ service, mount: `/run/${service}` }))
    await stack.write({
      services: {
        job: worker({ volumes: ['./own:/a', '/srv/my data:/b', '/etc/ssl:/c'], links }),
        held: worker({ socket: 'activated' }),
        own: worker({ socket: '/run/own/s' }),
      },
    })
    // This kernel has no SELinux, so the one command sees only the file that says it is enforcing.
    const enforcing = 'mount -t tmpfs none /sys/fs; mkdir /sys/fs/selinux; echo 1 >/sys/fs/selinux/enforce; exec "$@"'
    const { of, one } = await ofStack({ account: root, prefix: ['unshare', '--mount', 'sh', '-ec', enforcing, 'sh'] })
    expect(of('SELinux')).toMatchObject([
      finding('warning', 'policy', 'container-selinux'),
      finding('warning', '/srv/my data', "chcon -R -t container_file_t '/srv/my data'"),
      finding('warning', '/etc/ssl', 'Do not relabel'),
      finding('warning', 'socket of held', 'SecurityLabelDisable'),
    ])
    expect(one('cgroups')).toMatchObject(finding('problem', 'cgroup v2', 'unified_cgroup_hierarchy=1'))
  })

  it('is told of a firewall that keeps its ports closed', async () => {
    await stack.write({ proxy: { http: [8460, '127.0.0.1:8462'], https: 8461 }, services: { job: worker() } })
    const rules =
      'table inet own { chain in { type filter hook input priority 0; policy drop; tcp dport 8461 accept; }; }'
    const prefix = ['unshare', '--net', 'sh', '-ec', `nft '${rules}'; exec "$@"`, 'sh']
    const { one } = await ofStack({ account: root, prefix })
    expect(one('firewall')).toMatchObject(finding('warning', 'lets in port 8460,', 'tcp dport { 8460 } accept'))
  })

  it('is told of a socket path that is too long', async () => {
    await stack.write({ ...SETTINGS, services: { web: worker({ port: 80, routes: 'web.test' }) } })
    const { one } = await ofStack({ prefix: ['env', `XDG_RUNTIME_DIR=/tmp/${'long'.repeat(20)}`] })
    expect(one('socket paths')).toMatchObject(finding('problem', 'over 107 bytes'))
  })
})

describe('a running stack', () => {
  beforeAll(() => stack.up({ ...SETTINGS, services: { job: worker(), open: worker({ network: 'bridge' }) } }))
  afterAll(() => stack.remove())

  it('is healthy, with only lo wherever it asks for no network', async () => {
    const { status, checks, of } = await ofStack()
    expect(checks.filter((check) => check.status !== 'ok')).toEqual([])
    expect(of('isolation').map(({ message }) => message)).toEqual([
      'Only lo in doc-job, doc-proxy.',
      'doc-open has the network "bridge", as the stack file asks.',
    ])
    expect(status).toBe(0)
  })

  it('shows hand edits, and a container that has gained an interface', async () => {
    const unit = `${user.home}/.config/containers/systemd/doc-job.container`
    const dropIns = `${user.home}/.config/systemd/user/doc-open.service.d`
    await meanwhile(
      user,
      `echo '# mine' >>${unit}; mkdir ${dropIns}; touch ${dropIns}/override.conf`,
      `sed -i '$d' ${unit}; rm -r ${dropIns}`,
    )
    const ip = `nsenter -n -t ${(await user.sh('podman inspect --format {{.State.Pid}} doc-job')).trim()} ip`
    await meanwhile(root, `${ip} tuntap add leak mode tun`, `${ip} link delete leak`)
    const { status, of } = await ofStack()
    expect(of('hand edits')).toMatchObject([
      finding('warning', unit, 'up --dry-run'),
      finding('warning', 'override.conf'),
    ])
    expect(of('isolation')[1]).toMatchObject(finding('problem', 'doc-job should have only lo, and has leak'))
    expect(status).toBe(1)
  })

  it('notices that Node and socket-gen have moved', async () => {
    const modules = '/usr/local/lib/node_modules'
    await meanwhile(
      root,
      `cp /usr/bin/node /opt/node; mv ${modules}/socket-gen ${modules}/moved`,
      `rm /opt/node; mv ${modules}/moved ${modules}/socket-gen`,
    )
    const { stdout } = await user.run(['/opt/node', `${modules}/moved/bin/run.js`, 'doctor', '--json', '-f', file])
    expect(JSON.parse(stdout).checks.filter(({ check }) => check === 'moved')).toMatchObject([
      finding('warning', 'this one is /opt/node', `socket-gen up -f ${file}`),
      finding('problem', `socket-gen is no longer at ${modules}/socket-gen/bin/run.js`),
    ])
  })

  it('is still examined when its file is broken', async () => {
    await stack.write({ services: 3 })
    const { one } = await ofStack()
    expect([one('stack file').status, one('isolation').status]).toEqual(['problem', 'ok'])
  })
})

it('names the port that a service listens on, when its route leads to another', async () => {
  const wrong = stackOf(user, 'wrong', { wait: false, proxy: { http: 8462 } })
  onTestFinished(() => wrong.remove())
  await wrong.up({ services: { web: worker({ command: 'httpd -f -p 3001', port: 80, routes: 'wrong.test' }) } })
  const { of } = await doctor({ args: ['-f', `${wrong.dir}/socket-gen.yml`] })
  expect(of('listening')).toMatchObject([finding('warning', 'port 80 of web, which listens on 3001.')])
})
