// Stacks that share one proxy, and link to each other. The tests of each group run in order.
import { X509Certificate } from 'node:crypto'
import { afterAll, beforeAll, describe, expect, it } from 'vitest'
import { THOROUGH } from './extent.js'
import { eventually, reboot, root, user } from './harness.js'
import { acme, ACME_ROOT, startPebble, stopPebble } from './pebble.js'
import { BUSYBOX, stackOf, worker } from './stacks.js'

/** A page that says `text`. */
const site = (text, routes, settings) => ({
  image: BUSYBOX,
  command: ['sh', '-c', `echo ${text} >/tmp/index.html; exec httpd -f -p 80 -h /tmp`],
  stop_signal: 'SIGKILL',
  port: 80,
  routes,
  ...settings,
})
const guest = (front, services, proxy) => ({ proxy: { stack: front, ...proxy }, services })
const secure = async (name, ca) =>
  (
    await user.run([
      'curl',
      '-s',
      '-m',
      '20',
      '--cacert',
      ca,
      '--resolve',
      `${name}:8443:127.0.0.1`,
      `https://${name}:8443/`,
    ])
  ).stdout

/** Asks for each name in turn, until the file `stop` exists. A name that has a file in `away` is left out. */
const LOAD = `
const { get } = require('https'), { existsSync, readFileSync } = require('fs')
const [dir, ca, ...names] = process.argv.slice(2), deadline = Date.now() + 900000, result = { sent: 0, failed: [] }
const ask = (name) => new Promise((resolve) => {
  const done = (outcome) => (outcome === 200 || existsSync(dir + '/away/' + name) || result.failed.push(name + ' ' + outcome), result.sent++, resolve())
  get({ host: '127.0.0.1', port: 8443, servername: name, headers: { host: name }, ca: readFileSync(ca), agent: false }, (response) =>
    response.resume().on('close', () => done(response.statusCode))).on('error', (error) => done(error.code))
})
Promise.all(names.map(async (name) => {
  while (!existsSync(dir + '/stop') && Date.now() < deadline) {
    if (!existsSync(dir + '/away/' + name)) await ask(name)
    await new Promise((resolve) => setTimeout(resolve, 250))
  }
})).then(() => console.log(JSON.stringify(result)))
`

describe('several stacks behind one proxy, with ACME', () => {
  const edge = stackOf(user, 'edge')
  const apps = Array.from({ length: THOROUGH ? 10 : 4 }, (_, i) => stackOf(user, `app${i}`, { settle_time: 0 }))
  const version = ({ name }, text) => guest('edge', { web: site(text, `${name}.test`) })
  const serial = async (name) =>
    new X509Certificate(
      (await user.run(['openssl', 's_client', '-connect', '127.0.0.1:8443', '-servername', name])).stdout,
    ).serialNumber
  let ownSerial

  beforeAll(async () => {
    await startPebble()
    const proxy = { https: 8443, tls: 'acme', acme, access_log: false }
    // The first has a proxy of its own at first, and the second comes before its front.
    await apps[0].up({ proxy, services: { web: site('one', 'app0.test') } })
    await eventually(async () => (await secure('app0.test', ACME_ROOT)) === 'one\n', { timeout: 90_000 })
    ownSerial = await serial('app0.test')
    await apps[0].up(version(apps[0], 'one'))
    expect((await apps[1].up(version(apps[1], 'one'))).warnings.join()).toContain('"edge" is not up')
    await edge.up({ proxy })
    await Promise.all(apps.slice(2).map((app) => app.up(version(app, 'one'))))
  }, 600_000)
  afterAll(async () => {
    await Promise.all([edge, ...apps].map((stack) => stack.remove()))
    await stopPebble()
    await user.sh('rm -rf .local/state/socket-gen/{edge,app0}')
  }, 600_000)

  it('serves each over HTTPS, and keeps the certificate of the one that moved', async () => {
    for (const { name } of apps)
      await expect.poll(() => secure(`${name}.test`, ACME_ROOT), { timeout: 90_000 }).toBe('one\n')
    expect(await serial('app0.test')).toBe(ownSerial)
    expect(await user.sh(`systemctl --user list-units --all --no-legend 'app?-proxy.*' 'app?-watch.*'`)).toBe('')
  })

  it('lists every route with its stack', async () => {
    const routes = (await edge.json('status')).rows.filter(({ type }) => type === 'route')
    expect(routes).toMatchObject(
      apps.map(({ name }) => ({ stack: name, state: 'running', urls: [`https://${name}.test:8443/`] })),
    )
    expect((await apps[3].json('status')).rows).toMatchObject([{ name: 'web', urls: ['https://app3.test:8443/'] }])
  })

  it('refuses a name that another stack holds, and says which', async () => {
    await apps[2].write(guest('edge', { web: site('stolen', 'app1.test') }))
    expect(await apps[2].run('up')).toMatchObject({
      status: 1,
      stderr: expect.stringContaining('belongs to the stack "app1"'),
    })
    expect(await secure('app1.test', ACME_ROOT)).toBe('one\n')
  })

  it('loses no request to another while each is updated, removed and added again', { timeout: 900_000 }, async () => {
    await user.sh(`mkdir ${edge.dir}/away`)
    const load = user.sh(`node - ${edge.dir} ${ACME_ROOT} ${apps.map(({ name }) => `${name}.test`).join(' ')}`, {
      input: LOAD,
    })
    const cycle = async (app) => {
      await app.up(version(app, 'two'))
      await user.write(`${edge.dir}/away/${app.name}.test`, '')
      await app.json('down')
      await expect.poll(async () => (await user.get(`${app.name}.test`)).status).toBe(404)
      await app.up()
      await expect.poll(() => secure(`${app.name}.test`, ACME_ROOT)).toBe('two\n')
      await user.sh(`rm ${edge.dir}/away/${app.name}.test`)
    }
    try {
      for (let i = 0; i < apps.length; i += 2) await Promise.all(apps.slice(i, i + 2).map(cycle))
    } finally {
      await user.write(`${edge.dir}/stop`, '')
    }
    const { sent, failed } = JSON.parse(await load)
    expect(failed).toEqual([])
    expect(sent).toBeGreaterThan(100)
  })

  it('says who depends on the front at its down, and serves them again after its up', async () => {
    const before = await apps[3].invocations()
    expect((await edge.json('down')).warnings.join()).toContain('app0, app1, app2')
    expect((await apps[3].run('status', '--check')).status).toBe(1)
    await edge.up()
    expect(await secure('app3.test', ACME_ROOT)).toBe('two\n')
    expect(await apps[3].invocations()).toEqual(before)
  })
})

describe.each([
  ['rootless', user],
  ['as root', root],
])('a front, a guest and a stack of shared services, %s', (_, account) => {
  const [front, shop, infra] = ['front', 'shop', 'infra'].map((name) => stackOf(account, name))
  const fetchFrom = (service, url) => shop.exec(service, `wget -T 20 -qO- ${url}`)
  const infraWith = (shared_with) =>
    guest('front', {
      db: site('rows', [], { shared_with, idle: '1h' }),
      login: site('login', 'login.test', { shared_with: 'shop' }),
    })
  const services = {
    web: site('shop', [{ host: 'shop.test', forward_auth: 'infra/login' }], { links: ['infra/db', 'infra/login'] }),
    nap: site('awake', 'nap.test', { idle: '1s' }),
    other: worker({ links: ['infra/login'] }),
  }

  beforeAll(async () => {
    await shop.up(guest('front', services))
    await front.up({ proxy: { http: 8080 } })
  })
  afterAll(() => Promise.all([shop, infra, front].map((stack) => stack.remove())))

  it('keeps a route closed while its login service is missing', async () => {
    expect((await account.get('shop.test')).status).toBe(503)
    await infra.up(infraWith('shop/web'))
    await expect.poll(async () => (await account.get('shop.test')).body).toBe('shop\n')
  })

  it('points to the front when a guest is asked for its proxy', async () => {
    for (const command of ['logs', 'restart'])
      expect(await shop.run(command, 'proxy')).toMatchObject({
        status: 2,
        stderr: expect.stringContaining('the stack "front"'),
      })
  })

  it("wakes a guest's service", async () => {
    expect((await account.get('nap.test')).body).toBe('awake\n')
  })

  it('links to a service of another stack, and to its public name', async () => {
    expect(await fetchFrom('web', 'http://db/')).toBe('rows\n')
    expect(await fetchFrom('web', 'http://login.test:8080/')).toBe('login\n')
    await expect(fetchFrom('other', '--header Host:shop.test http://login.test:8080/')).rejects.toThrow('403')
  })

  it('refuses a link that the other stack does not allow, and says how to allow it', async () => {
    await shop.write(guest('front', { ...services, other: worker({ links: ['infra/db'] }) }))
    expect(await shop.run('up')).toMatchObject({ status: 1, stderr: expect.stringContaining('shared_with: [shop]') })
  })

  it('names the stack that has a port', async () => {
    const second = stackOf(account, 'second')
    await second.write({})
    expect((await second.run('up')).stderr).toMatch(/Port 8080 .* the stack "front" .*proxy: \{ stack: front \}/)
    await second.remove()
  })

  if (account === user)
    it('comes back after a reboot', async () => {
      await reboot()
      await eventually(async () => expect((await account.get('shop.test')).body).toBe('shop\n'), { timeout: 60_000 })
      expect(await fetchFrom('web', 'http://db/')).toBe('rows\n')
    })

  it('closes a link when the other stack takes its permission back', async () => {
    await infra.up(infraWith('someone-else'))
    await expect(fetchFrom('web', 'http://db/')).rejects.toThrow('wget')
    await expect
      .poll(async () => (await shop.json('egress', 'web')).calls)
      .toContainEqual(expect.objectContaining({ to: 'infra/db', refused: true }))
  })
})
