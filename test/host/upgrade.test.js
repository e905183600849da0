// Release 0.1 brings a stack up, and this checkout is installed over it. The tests of each account run in order.
import { afterAll, beforeAll, describe, expect, it } from 'vitest'
import { firstOrAll } from './extent.js'
import { fieldsOf, RELEASES } from '../release/surface.js'
import { eventually, root, user } from './harness.js'
import { install, underLoad } from './releases.js'
import { app, KINDS, stackOf, tcpApp, worker } from './stacks.js'

const [PUBLISHED, OUTSIDE, FORBIDDEN] = [2380, 4180, 4181]
const OUTSIDE_SERVER = `for (const port of [${OUTSIDE}, ${FORBIDDEN}]) require('http').createServer((_, r) => r.end('{"name":"outside"}')).listen(port, '127.0.0.1')`
const DROPPED_SERVER = `require('http').createServer((_, r) => r.end('dropped')).listen(process.argv[2])`

const NO_LONGER_LOCAL = expect.stringContaining('local_clients: true')

const named = (name, make, settings) => make(`${name}.test`, { environment: { NAME: name }, ...settings })
const SETTINGS = {
  proxy: { https: 8443 },
  secrets: { token: { file: './token' } },
  services: {
    activated: named('activated', KINDS.activated),
    own: named('own', KINDS.own),
    port: named('port', tcpApp, { publish: `127.0.0.1:${PUBLISHED}:3000` }),
    sleepy: named('sleepy', tcpApp, { idle: '1h' }),
    secure: named('secure', app, { routes: [{ host: 'secure.test', tls: 'internal' }] }),
    caller: named('caller', app, {
      links: ['port:backend', 'own', 'activated'],
      egress: [`host.containers.internal:${OUTSIDE}`],
    }),
    migrate: worker({ command: ['sh', '-c', 'echo ran >>/out/runs'], volumes: ['./out:/out'] }),
    keeper: worker({
      volumes: ['data:/data'],
      secrets: ['token'],
      depends_on: { migrate: { condition: 'service_completed_successfully' } },
    }),
  },
}

function editionOf(EDITION) {
  const edited = structuredClone(SETTINGS)
  for (const name of ['own', 'sleepy']) edited.services[name].environment.EDITION = EDITION
  return edited
}

const PLAIN = ['activated', 'own', 'port', 'sleepy', 'caller']

/** The commands that change nothing in a stack that is up. test/release compares those that need no host. */
const QUERIES = ['status', 'status --graph', 'logs', 'doctor', 'ca', 'renew', 'up --dry-run']

describe.each(
  firstOrAll([
    ['rootless', user, '--user', '.config'],
    ['as root', root, '--system', '/etc'],
  ]),
)('a stack that the release brought up, %s', (_, account, manager, config) => {
  const stack = stackOf(account, 'old', {})
  // It is taken down with no `up` by this checkout.
  const untouched = stackOf(account, 'left', {})
  const released = {}
  let ca

  const serve = (name, script, argument = '') =>
    account.sh(
      `cat >${stack.dir}/${name}.cjs
      systemd-run ${manager} --collect --unit ${name} node ${stack.dir}/${name}.cjs ${argument}`,
      { input: script },
    )
  const nameAt = async (...args) => JSON.parse((await account.get(...args)).body).name
  const edition = async () => JSON.parse((await account.get('own.test')).body).env.EDITION
  const runs = async () => (await account.sh(`cat ${stack.dir}/out/runs`)).match(/ran/g).length
  const call = async (url) => JSON.parse(await stack.exec('caller', `wget -T 20 -qO- ${url}`)).name

  /** The fields that a command prints. Its status is not judged, since `doctor` may find fault with the host. */
  async function printedBy(command, from = stack) {
    const { stdout } = await from.run(...command.split(' '), '--json')
    return fieldsOf(
      command === 'logs'
        ? stdout
            .trimEnd()
            .split('\n')
            .map((line) => JSON.parse(line))
        : JSON.parse(stdout),
    )
  }

  async function expectFieldsKept(command, from) {
    const fields = await printedBy(command, from)
    expect(fields, command).toEqual(expect.arrayContaining(released[command]))
  }

  /** Every unit that mentions the stack or socket-gen, whether it is loaded or only on disk. */
  async function units(name) {
    const listed =
      await account.sh(`systemctl ${manager} list-units --all --plain --no-legend --full '${name}[-.]*' 'socket-gen*' | cut -d' ' -f1
      find ${config}/systemd ${config}/containers/systemd ${account.runtimeDir}/systemd/{user,system} \\
        \\( -name '${name}[-.]*' -o -name 'socket-gen*' \\) -printf '%f\\n' 2>/dev/null || true`)
    return [...new Set(listed.split('\n').filter(Boolean).map(unitOf))].sort()
  }

  /** The unit that a file makes or amends, or the template of an instance. */
  const unitOf = (file) =>
    file
      .replace(/\.(d|wants|requires)$/, '')
      .replace(/\.container$/, '.service')
      .replace(/@.*\./, '@.')

  async function expectWorking() {
    for (const name of PLAIN) expect(await nameAt(`${name}.test`)).toBe(name)
    const secure = `curl -sSf --cacert ${stack.dir}/ca.crt --resolve secure.test:8443:127.0.0.1 https://secure.test:8443/`
    expect(JSON.parse(await account.sh(secure)).name).toBe('secure')
    expect(await nameAt('any', { port: PUBLISHED })).toBe('port')
    expect(await call('http://backend:3000/')).toBe('port')
    for (const name of ['own', 'activated']) expect(await call(`http://${name}/`)).toBe(name)
    expect(await call(`http://host.containers.internal:${OUTSIDE}/`)).toBe('outside')
    await expect(call(`http://host.containers.internal:${FORBIDDEN}/`)).rejects.toThrow('wget')
    expect(await stack.exec('keeper', 'cat /data/note /run/secrets/token')).toBe('kept\nhunter2')
  }

  async function expectDiscovery(name) {
    await account.sh(`mkdir ${stack.socketsDir}/${name}.test`)
    await serve(name, DROPPED_SERVER, `${stack.socketsDir}/${name}.test/http.sock`)
    await eventually(async () => expect((await account.get(`${name}.test`)).body).toBe('dropped'))
  }

  async function deployWithRelease() {
    await account.write(`${stack.dir}/token`, 'hunter2')
    await account.sh(`mkdir ${stack.dir}/out`)
    await serve('outside', OUTSIDE_SERVER)
    await stack.write(SETTINGS)
    released.up = await printedBy('up')
    await stack.exec('keeper', 'echo kept >/data/note')
    ca = (await stack.json('ca')).certificate
    await account.write(`${stack.dir}/ca.crt`, ca)
    await expectWorking()
    for (const command of QUERIES) released[command] = await printedBy(command)

    await untouched.up({ proxy: { http: 8181 } })
    released.down = await printedBy('down', untouched)
    await untouched.up({
      proxy: { http: 8181 },
      services: {
        web: tcpApp('web.test', { publish: `127.0.0.1:${PUBLISHED + 1}:3000` }),
        caller: worker({ links: ['web'], egress: [`host.containers.internal:${OUTSIDE}`] }),
      },
    })
    released['restart web'] = await printedBy('restart web', untouched)
    for (const [command, fields] of Object.entries(released)) expect(fields.join(), command).not.toMatch(/^$|^\.error/)
  }

  beforeAll(async () => {
    await install(RELEASES['0.1'])
    await deployWithRelease().finally(install)
  }, 400_000)

  afterAll(async () => {
    await account.systemctl('stop', 'outside', 'before', 'after')
    await stack.remove()
    await untouched.remove()
  })

  it('shows its status and logs before any up', async () => {
    const { rows } = await stack.json('status')
    for (const name of Object.keys(SETTINGS.services)) {
      expect(rows).toContainEqual(expect.objectContaining({ name, state: name === 'migrate' ? 'finished' : 'running' }))
    }
    expect(await stack.run('logs', 'own')).toMatchObject({ status: 0, stdout: expect.stringContaining('listening on') })
  })

  it('prints every JSON field that the release did', async () => {
    for (const command of QUERIES) await expectFieldsKept(command)
  })

  it('goes on serving and discovering', async () => {
    await expectWorking()
    await expectDiscovery('before')
  })

  // Not on the other stack, whose `up` has to meet the release's own processes.
  it('starts old units with the new code, as after a crash or a reboot', async () => {
    expect(await account.systemctl('restart', 'left-watch.service', 'left-caller.service')).toMatchObject({ status: 0 })
    await expectFieldsKept('restart web', untouched)
    expect(JSON.parse(await untouched.exec('caller', 'wget -T 20 -qO- http://web:3000/')).url).toBe('/')
  })

  it('goes down with no up in between', async () => {
    expect((await account.get('web.test', { port: 8181 })).status).toBe(200)
    await expectFieldsKept('down', untouched)
    expect((await units('left')).filter((unit) => unit.startsWith('left'))).toEqual([])
    expect(await account.sh("podman ps --all --quiet --filter 'name=^left-'")).toBe('')
    for (const port of [8181, PUBLISHED + 1]) expect((await account.get('web.test', { port })).status).toBe(0)
  })

  it('loses no HTTP request to up', async () => {
    const origins = [...[...PLAIN, 'before'].map((name) => `http://${name}.test:8080`), 'https://secure.test:8443']
    // Two services are edited, so that old units are replaced even where both versions write the same ones.
    const { warnings } = await underLoad(account, stack, origins, () => stack.up(editionOf('first')))
    expect(warnings).toContainEqual(NO_LONGER_LOCAL)
    expect(await edition()).toBe('first')
  })

  it('says only at that first up that clients are no longer local', async () => {
    expect((await stack.up()).warnings).not.toContainEqual(NO_LONGER_LOCAL)
  })

  it('then has its CA, data, secret, links, egress and ports, and still discovers', async () => {
    expect((await stack.json('ca')).certificate).toBe(ca)
    await expectWorking()
    await expectDiscovery('after')
  })

  // Such a job runs whenever its unit changes, as it does here, and at every boot.
  it('has run its job at most once more, and does not at the next up', async () => {
    const before = await runs()
    expect(before).toBeLessThanOrEqual(2)
    await stack.up()
    expect(await runs()).toBe(before)
    expect((await stack.json('status')).rows).toContainEqual(
      expect.objectContaining({ name: 'migrate', state: 'finished' }),
    )
  })

  it('takes an update, and rolls it back with no run of its job', async () => {
    const before = await runs()
    await stack.up({ ...editionOf('second'), settle_time: '1s' })
    expect(await edition()).toBe('second')
    await stack.json('rollback')
    expect([await edition(), await runs()]).toEqual(['first', before])
  })

  it('is backed up, and restored', async () => {
    await stack.json('backup', '--out', `${stack.dir}/saved.tar`)
    await stack.exec('keeper', 'echo later >/data/note')
    await account.sh('socket-gen restore --force saved.tar; socket-gen up', { cwd: stack.dir })
    expect(await edition()).toBe('first')
    await expectWorking()
  })

  it('has no unit that this version would not make', async () => {
    const { files } = await stack.json('render', '--out', `${stack.dir}/rendered`)
    // The gateway belongs to no stack.
    const rendered = ['socket-gen-gateway.service', ...files.map((path) => unitOf(path.split('/').pop()))]
    const present = await units('old')
    expect(present).toContain('old-proxy.socket')
    expect(present.filter((unit) => !rendered.includes(unit))).toEqual([])
  })

  it('goes down after an up, and keeps its data', async () => {
    await stack.json('down')
    expect(await units('old')).toEqual([])
    expect(await account.sh("podman ps --all --quiet --filter 'name=^old-'")).toBe('')
    for (const port of [8080, PUBLISHED]) expect((await account.get('port.test', { port })).status).toBe(0)
    expect(await account.sh('podman volume export old_data | tar -xO note')).toBe('kept\n')
  })

  it('prints every JSON field of the first up, when it is brought up anew', async () => {
    await expectFieldsKept('up')
    expect((await stack.json('ca')).certificate).toBe(ca)
  })
})
