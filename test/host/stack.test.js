// The life of a stack: init, up, edits, refusals, a reboot and down.
import { afterAll, beforeAll, describe, expect, it, onTestFinished } from 'vitest'
import { eventually, reboot, root, user } from './harness.js'
import { app, BUSYBOX, stackOf, worker } from './stacks.js'

const UNIT_DIRS = '.config/containers/systemd .config/systemd /etc/containers/systemd /etc/systemd/system'

/** Every file, unit and container that carries a stack's name. */
function traces(account, name) {
  const dirs = `${UNIT_DIRS} .local/state /var/lib/socket-gen ${account.runtimeDir}/{socket-gen,systemd}`
  return account.sh(`
    find ${dirs} -path '*/${name}*' 2>/dev/null || :
    systemctl ${account === user ? '--user' : ''} list-units --all --no-legend '${name}-*'
    podman ps --all --format '{{.Names}}' --filter name=^${name}-
    podman secret ls --noheading --filter name=^${name}_`)
}

const installedFiles = () => user.sh(`find .config .local/state -type f -printf '%p %i %T@\\n' | sort`)

function temporary(name, account = user) {
  const stack = stackOf(account, name)
  onTestFinished(() => stack.remove())
  return stack
}

/** Runs a program on the host until the test ends. */
async function background(unit, command) {
  onTestFinished(() => user.systemctl('stop', unit))
  await user.sh(`systemd-run --user --quiet --collect --unit ${unit} ${command}`)
}

describe.each([
  ['an ordinary user', user, 'mine', 8080],
  ['root', root, 'roots', 80],
])('as %s', (_, account, name, port) => {
  const stack = stackOf(account, name)
  const get = (host, options) => account.get(host, { port, ...options })
  const settings = {
    proxy: { http: port },
    secrets: { token: { file: 'socket-gen.yml.token' } },
    services: {
      api: app('api.test', { user: '1234' }),
      own: app('own.test', {
        user: '1234',
        socket: '/run/app/http.sock',
        environment: { SOCKET: '/run/app/http.sock' },
      }),
      job: worker({ volumes: ['data:/data'], secrets: ['token'] }),
    },
  }
  const status = async (service) => {
    const text = await stack.exec(service, 'cat /proc/1/status')
    return Object.fromEntries(text.split('\n').map((line) => line.split(':\t')))
  }
  afterAll(() => stack.remove())

  it('serves the page of a new stack', async () => {
    await account.sh(`socket-gen init ${name}`)
    const up = await account.run(['socket-gen', 'up'], { cwd: name })
    expect(up).toMatchObject({ status: 0, stdout: expect.stringContaining('http://hello.localhost:8080') })
    expect(up.stderr).not.toContain('Warning')
    const page = await account.sh(`cat ${name}/hello/public/index.html`)
    expect(await account.get('hello.localhost')).toMatchObject({ status: 200, body: page })
    expect((await account.get('unknown.test')).status).toBe(404)
  })

  it('follows the file to other services', async () => {
    await account.write(`${stack.dir}/socket-gen.yml.token`, 'token')
    await stack.up(settings)
    for (const host of ['api.test', 'own.test']) expect(JSON.parse((await get(host)).body).uid).toBe(1234)
    expect((await get('hello.localhost')).status).toBe(404)
    expect(await traces(account, name)).not.toContain('hello')
  })

  it.each(['proxy', 'api', 'own', 'job'])('gives %s no network and no new privileges', async (service) => {
    expect(await stack.exec(service, 'ls /sys/class/net')).toBe('lo\n')
    expect((await status(service)).NoNewPrivs).toBe('1')
  })

  it('gives the proxy no capabilities and a read-only root', async () => {
    const { CapBnd, Uid } = await status('proxy')
    expect(Number(`0x${CapBnd}`)).toBe(0)
    expect(Uid).not.toMatch(/^0\t/)
    expect(await stack.exec('proxy', `awk '$2 == "/" { print $4 }' /proc/mounts`)).toMatch(/^ro,/)
  })

  it("gives a service's root only what images need, and its other users nothing", async () => {
    const files = { CHOWN: 0, DAC_OVERRIDE: 1, FOWNER: 3, FSETID: 4, SYS_CHROOT: 18, SETFCAP: 31 }
    const needed = { ...files, KILL: 5, SETGID: 6, SETUID: 7, SETPCAP: 8, NET_BIND_SERVICE: 10 }
    const mask = Object.values(needed).reduce((sum, bit) => sum + 2 ** bit, 0)
    expect(Number(`0x${(await status('job')).CapBnd}`)).toBe(mask)
    expect(Number(`0x${(await status('api')).CapEff}`)).toBe(0)
  })

  it("passes on the client's real address, whatever it claims", async () => {
    const curl = `curl -s --interface 127.0.0.7 -H 'Host: api.test' -H 'X-Forwarded-For: 192.0.2.1' 127.0.0.1:${port}`
    const { headers } = JSON.parse(await account.sh(curl))
    expect(headers).toMatchObject({ 'x-real-ip': '127.0.0.7', 'x-forwarded-for': '127.0.0.7' })
  })

  it('has no unit that waits for the network', async () => {
    const { stdout } = await account.systemctl('show', '--property=After,Wants,Requires', `${name}-*`)
    expect(stdout).toContain(`${name}-api.socket`)
    expect(stdout).not.toContain('network-online')
  })

  it('changes nothing on a second up', async () => {
    const before = await stack.invocations()
    expect(await stack.up()).toMatchObject({ written: [], removed: [], started: [], restarted: [], stopped: [] })
    expect(await stack.invocations()).toEqual(before)
  })

  it('comes back after a reboot', async () => {
    const units = Object.keys(await stack.invocations()).sort()
    await reboot()
    await eventually(async () => expect(Object.keys(await stack.invocations()).sort()).toEqual(units))
    for (const host of ['api.test', 'own.test']) expect((await get(host)).status).toBe(200)
    expect((await stack.run('up')).stdout).toContain('is up to date')
  })

  it('leaves nothing but volumes after down', async () => {
    await stack.exec('job', 'echo kept >/data/file')
    await stack.json('down')
    expect(await traces(account, name)).toBe('')
    expect((await get('api.test')).status).toBe(0)
    expect(await account.sh(`podman run --rm --network none -v ${name}_data:/data ${BUSYBOX} cat /data/file`)).toBe(
      'kept\n',
    )
    expect(await stack.run('down')).toMatchObject({ status: 0, stdout: `${name} is not installed.\n` })
  })
})

describe('a running stack', () => {
  const stack = stackOf(user, 'edits')
  const services = { one: app('one.test'), two: app('two.test', { depends_on: ['one'] }) }
  const answer = async (host) => JSON.parse((await user.get(host)).body)

  /** The units that ran before an `up` and were restarted or stopped by it. */
  async function disturbedBy(settings) {
    const before = await stack.invocations()
    const result = await stack.up(settings)
    const after = await stack.invocations()
    const units = Object.keys(before).filter((unit) => before[unit] !== after[unit])
    expect([...result.restarted, ...result.stopped]).toEqual(expect.arrayContaining(units))
    return units.sort()
  }

  async function refusal(settings) {
    const before = [await installedFiles(), await stack.invocations()]
    await stack.write(settings)
    const { status, stderr } = await stack.run('up')
    expect(status).not.toBe(0)
    expect([await installedFiles(), await stack.invocations()]).toEqual(before)
    return stderr
  }

  beforeAll(() => stack.up({ services }))
  afterAll(() => stack.remove())

  it('shows an edit with --dry-run, and does not make it', async () => {
    const before = [await installedFiles(), await stack.invocations()]
    const one = app('one.test', { environment: { NAME: 'new' }, volumes: ['./made:/made'] })
    await stack.write({ services: { ...services, one } })
    const { status, stdout } = await stack.run('up', '--dry-run')
    expect(status).toBe(0)
    expect(stdout).toMatch(/^\+Environment=NAME=new$/m)
    expect(stdout).toMatch(/^Would restart edits-one.service$/m)
    expect([await installedFiles(), await stack.invocations()]).toEqual(before)
    expect(await user.sh(`ls ${stack.dir}`)).toBe('socket-gen.yml\n')
  })

  it('restarts only the service that was edited', async () => {
    services.one.environment = { NAME: 'new' }
    expect(await disturbedBy({ services })).toEqual(['edits-one.service'])
    expect((await answer('one.test')).name).toBe('new')
  })

  it('restarts no container for a new route', async () => {
    services.one.routes.push('first.test')
    expect(await disturbedBy({ services })).toEqual([])
    expect((await answer('first.test')).name).toBe('new')
  })

  it('changes how a service gets its socket', async () => {
    Object.assign(services.one, { socket: '/run/app/a.sock', environment: { SOCKET: '/run/app/a.sock' } })
    expect(await disturbedBy({ services })).not.toContain('edits-two.service')
    expect((await answer('one.test')).env).not.toHaveProperty('LISTEN_FDS')
    services.one = app('one.test')
    await stack.up({ services })
    expect((await answer('one.test')).env.LISTEN_FDS).toBe('1')
  })

  it('starts a service that was stopped by hand', async () => {
    await user.systemctl('stop', 'edits-two.socket')
    expect(await disturbedBy({ services })).toEqual([])
    expect((await user.get('two.test')).status).toBe(200)
  })

  it('keeps a copy of a unit that was edited by hand', async () => {
    await user.sh(`echo '# mine' >>.config/containers/systemd/edits-two.container`)
    const { warnings } = await stack.up({ services })
    const [, copy] = /is kept as (.*)\.$/.exec(warnings.join())
    expect(await user.sh(`cat ${copy}; rm -r "$(dirname ${copy})"`)).toMatch(/# mine\n$/)
  })

  it('takes a removed service away', async () => {
    delete services.two
    expect(await disturbedBy({ services })).not.toContain('edits-one.service')
    expect((await user.get('two.test')).status).toBe(404)
    expect(await traces(user, 'edits')).not.toContain('two')
  })

  it('refuses a port that is in use', async () => {
    await background('squatter', 'socat TCP-LISTEN:8099,bind=127.0.0.1,fork,reuseaddr /dev/null')
    await eventually(() => user.sh('ss -Hltn sport = :8099 | grep .'))
    expect(await refusal({ proxy: { http: [8080, 8099] }, services })).toMatch(/Port 8099 .* another program/)
  })

  it('refuses a port that only root may bind, and says how to allow it', async () => {
    expect(await refusal({ proxy: { http: 81 }, services })).toContain('net.ipv4.ip_unprivileged_port_start=81')
  })

  it.each([
    '.config/containers/systemd/edits-new.container',
    '.config/systemd/user/edits-new.service',
    '.config/systemd/user/edits-new.socket',
  ])('refuses to take the place of %s', async (path) => {
    onTestFinished(() => user.sh(`rm ${path}`))
    await user.write(path, '# theirs\n')
    expect(await refusal({ services: { ...services, new: app('new.test') } })).toContain(`${path} was not written by`)
  })

  it("refuses to replace someone else's container", async () => {
    onTestFinished(() => user.sh('podman rm edits-new'))
    await user.sh(`podman create --network none --name edits-new ${BUSYBOX}`)
    expect(await refusal({ services: { ...services, new: worker() } })).toContain('A container named edits-new exists')
  })

  it("refuses to replace someone else's container that took the name of a stopped service", async () => {
    await user.systemctl('stop', 'edits-one.service')
    onTestFinished(() => user.sh('podman rm edits-one && systemctl --user start edits-one'))
    await user.sh(`podman create --network none --name edits-one ${BUSYBOX}`)
    expect(await refusal({ services })).toContain('A container named edits-one exists')
  })

  it('refuses a secret that does not exist', async () => {
    const stderr = await refusal({ services: { ...services, new: worker({ secrets: ['absent'] }) } })
    expect(stderr).toMatch(/socket-gen.yml:\d+:\d+ .*podman secret create absent/)
  })

  it('pulls a missing image, and changes nothing if it cannot', async () => {
    const [image, conf] = ['127.0.0.1:5000/pulled:1', '.config/containers/registries.conf.d/edits.conf']
    onTestFinished(() => user.sh(`rm ${conf}; podman untag ${image} ${image}`))
    await user.write(conf, '[[registry]]\nlocation = "127.0.0.1:5000"\ninsecure = true\n')
    await user.write(
      `${stack.dir}/registry.yml`,
      'version: 0.1\nstorage: { inmemory: {} }\nhttp: { addr: "127.0.0.1:5000" }\n',
    )
    await background('registry', `docker-registry serve ${stack.dir}/registry.yml`)
    await eventually(async () => (await user.get('127.0.0.1', { port: 5000, path: '/v2/' })).status === 200)

    const settings = { services: { ...services, pulled: worker({ image }) } }
    expect(await refusal(settings)).toContain(`The image ${image} could not be pulled`)
    await user.sh(`podman push --quiet ${BUSYBOX} ${image}`)
    const { status, stderr } = await stack.run('up')
    expect({ status, stderr }).toEqual({ status: 0, stderr: expect.stringContaining('Copying') })
    expect(await stack.exec('pulled', 'echo here')).toBe('here\n')
    expect((await stack.up()).pulled).toEqual([])
  })

  it('warns when linger is off', async () => {
    onTestFinished(() => root.sh('touch /var/lib/systemd/linger/tester'))
    // loginctl would also stop the user's systemd, as no session is open.
    await root.sh('rm /var/lib/systemd/linger/tester')
    await stack.write({ services })
    const { status, stderr } = await stack.run('up')
    expect({ status, stderr }).toEqual({ status: 0, stderr: expect.stringContaining('loginctl enable-linger tester') })
  })

  it("leaves others' files, containers and stacks alone on down", async () => {
    const neighbour = temporary('edits-b')
    await neighbour.up({ proxy: { http: 8081 }, services: { one: app('one.test') } })
    const file = '.config/systemd/user/edits-theirs.service'
    onTestFinished(() => user.sh(`rm ${file}; podman rm edits-theirs`))
    await user.write(file, '# theirs\n')
    await user.sh(`podman create --network none --name edits-theirs ${BUSYBOX}`)
    const before = await neighbour.invocations()

    await stack.json('down')
    expect(await user.sh(`podman container exists edits-theirs; cat ${file}`)).toBe('# theirs\n')
    expect(await neighbour.invocations()).toEqual(before)
    expect((await user.get('one.test', { port: 8081 })).status).toBe(200)
  })
})

describe('a first up that installs nothing', () => {
  it('leaves no trace with --dry-run', async () => {
    const stack = temporary('dry')
    await stack.write({ services: { one: app('one.test', { image: 'localhost/absent' }) } })
    expect((await stack.run('up', '--dry-run')).stdout).toContain('Would pull localhost/absent')
    expect(await traces(user, 'dry')).toBe('')
  })

  it("leaves no trace when nginx refuses the proxy's template", async () => {
    const stack = temporary('refused')
    await user.write(`${stack.dir}/nginx.hbs`, 'nonsense;\n')
    await stack.write({ proxy: { template: 'nginx.hbs' } })
    expect(await stack.run('up')).toMatchObject({ status: 2, stderr: expect.stringContaining('"nonsense"') })
    expect(await traces(user, 'refused')).toBe('')
  })

  it("leaves no trace when the proxy's image has no nginx", async () => {
    const stack = temporary('imageless')
    await stack.write({ proxy: { image: BUSYBOX } })
    expect(await stack.run('up')).toMatchObject({ status: 2, stderr: expect.stringContaining('nginx 1.22 or later') })
    expect(await traces(user, 'imageless')).toBe('')
  })
})
