// The short set of tests that every kind of host has to pass. It uses only the busybox and nginx images.
import { afterAll, beforeAll, describe, expect, it, vi } from 'vitest'
import { parse } from 'yaml'
import { eventually, reboot, root, user } from './harness.js'
import { stackOf, worker } from './stacks.js'

const kind = process.env.SOCKET_GEN_KIND ?? 'debian'
/** An emulated guest is many times slower. */
const timeout = kind === 'vm' ? 900_000 : 180_000
vi.setConfig({ testTimeout: timeout, hookTimeout: timeout })
const soon = (attempt) => eventually(attempt, { timeout: timeout / 3, interval: 1000 })

/** A web server in a further network namespace of the host, which is routed no further. */
const OUTSIDE = '203.0.113.10'
const startOutside = () =>
  root.sh(`
    ip netns add smoke
    ip link add smoke type veth peer name eth0 netns smoke
    ip address add 203.0.113.1/24 dev smoke && ip link set smoke up
    ip -n smoke address add ${OUTSIDE}/24 dev eth0 && ip -n smoke link set eth0 up
    mkdir -p /run/smoke && echo outside >/run/smoke/index.html
    for port in 8000 8001; do
      systemd-run --quiet --collect --unit=smoke-outside-$port --service-type=forking \\
        ip netns exec smoke busybox httpd -p $port -h /run/smoke
    done`)
const stopOutside = () =>
  root.sh(`
    systemctl stop 'smoke-outside-*'
    [ ! -e /sys/class/net/smoke ] || ip link delete smoke
    [ ! -e /run/netns/smoke ] || ip netns delete smoke`)

function subject(account, port) {
  const stack = stackOf(account, 'smoke')
  return {
    account,
    stack,
    found: `${account.home}/smoke/found`,
    page: async (host) => (await account.get(host, { port })).body,
    show: async (unit, property) => (await account.systemctl('show', '-P', property, `smoke-${unit}`)).stdout.trim(),
    call: (url) => stack.exec('caller', `wget -qO- ${url} || echo failed`),
    port,
  }
}
const subjects = [
  ['as root', subject(root, 8081)],
  ['rootless', subject(user, 8080)],
]

beforeAll(startOutside)
afterAll(async () => {
  await stopOutside()
  for (const [, { stack }] of subjects) await stack.remove()
})

it(`runs on a host of the kind ${kind}`, async () => {
  const facts = await root.sh(`podman info --format '{{.Host.OCIRuntime.Name}}'
    . /etc/os-release && echo $VERSION_CODENAME
    systemd-detect-virt --container || true`)
  expect(facts.trim().split('\n')).toEqual([
    kind === 'runc' ? 'runc' : 'crun',
    kind === 'testing' ? 'forky' : 'trixie',
    kind === 'vm' ? 'none' : 'systemd-nspawn',
  ])
})

if (kind === 'newer')
  it("has a later podman and nginx than Debian's", async () => {
    expect(
      await user.sh(
        'podman --version; podman run --rm --network=none docker.io/library/nginx:stable-alpine nginx -v 2>&1',
      ),
    ).toMatch(/version 5\.8.*nginx\/1\.30/s)
  })

describe.each(subjects)('%s', (_, { account, stack, found, port, page, show, call }) => {
  let settings

  it('serves what init writes, with a caller added', async () => {
    await account.sh(`socket-gen init smoke && mkdir -m 755 ${found}`)
    settings = parse(await account.sh('cat smoke/socket-gen.yml'))
    settings.proxy.http = port
    settings.discovery = { paths: [found] }
    settings.services.plain.idle = '2s'
    settings.services.caller = worker({
      links: ['plain'],
      egress: [`${OUTSIDE}:8000`],
      resources: { memory: '64M', cpus: 0.5 },
    })
    await stack.up(settings)
    expect(await page('hello.localhost')).toContain('Hello from socket-gen')
  })

  it('carries a link, and only the egress that is listed', async () => {
    expect(await call('http://plain/')).toContain('nginx')
    expect(await call(`http://${OUTSIDE}:8000/`)).toBe('outside\n')
    expect(await call(`http://${OUTSIDE}:8001/`)).toBe('failed\n')
  })

  it('puts a service to sleep, and wakes it for a request', async () => {
    await soon(async () => (await show('plain', 'ActiveState')) === 'inactive')
    expect(await page('plain.localhost')).toContain('nginx')
  })

  it('follows no symlink in a discovery path', async () => {
    await account.sh(`echo read >${found}/.file && chmod 644 ${found}/.file && ln -s .file ${found}/.link`)
    expect(await stack.exec('proxy', `cat ${found}/.file; cat ${found}/.link 2>&1 || true`)).toMatch(
      /^read\n.*Too many levels of symbolic links/,
    )
  })

  it("lets a container's processes signal each other", async () => {
    expect(await stack.exec('caller', 'sleep 20 & kill $!; wait $! || echo $?')).toBe('143\n')
  })

  // Only the guest is sure to have cgroup controllers and AppArmor.
  if (kind === 'vm') {
    it('shows a container its limits, and enforces that on memory', async () => {
      expect(await stack.exec('caller', 'cd /sys/fs/cgroup; cat memory.max cpu.max')).toBe('67108864\n50000 100000\n')
      const fill = (size) => stack.exec('caller', `dd if=/dev/zero of=/dev/null bs=${size} count=1 || echo $?`)
      expect([await fill('32M'), await fill('128M')]).toEqual(['', '137\n'])
    })

    if (account === root)
      it('keeps containers confined by AppArmor', async () => {
        for (const service of ['proxy', 'caller'])
          expect(await stack.exec(service, 'cat /proc/1/attr/current')).toMatch(/socket-gen-\d/)
      })
  }

  it("sends a hook's error to the service's log", async () => {
    const [scripts] = (await account.sh(`systemctl ${account === user ? '--user' : ''} cat smoke-proxy`)).match(
      /\/\S+\/scripts(?=\/hook\.sh)/,
    )
    const hook = ['sh', `${scripts}/hook.sh`, 'join', 'hello', `${account.home}/smoke/pid`]
    // No process has this id.
    expect((await account.run(hook, { input: '{"pid":42424242}' })).status).toBe(1)
    await soon(async () => (await stack.run('logs', 'hello')).stdout.includes('/proc/42424242'))
  })

  it('updates one service and adds a route, and restarts nothing else', async () => {
    const before = await show('proxy', 'InvocationID')
    settings.services.hello.environment = { VERSION: '2' }
    settings.services.hello.routes.push('new.localhost')
    await stack.up(settings)
    expect(await page('new.localhost')).toContain('Hello from socket-gen')
    expect(await stack.exec('hello', 'echo $VERSION')).toBe('2\n')
    expect(await show('proxy', 'InvocationID')).toBe(before)
  })
})

describe('after a reboot', () => {
  beforeAll(reboot)

  it.each(subjects)('%s: serves again, and is then taken down', async (_, { account, stack, page, show, call }) => {
    await soon(async () => (await page('new.localhost')).includes('Hello from socket-gen'))
    await soon(async () => (await show('caller', 'ActiveState')) === 'active')
    expect(await call('http://plain/')).toContain('nginx')

    await stack.json('down')
    expect(await page('hello.localhost')).toBe('')
    expect(await account.sh("podman ps --all --quiet --filter 'name=^smoke-'")).toBe('')
    expect((await account.systemctl('list-unit-files', '--no-legend', 'smoke-*')).stdout).toBe('')
  })
})
