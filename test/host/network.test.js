// Bridges, links and egress, against real databases and servers that the tests start.
import { afterAll, beforeAll, describe, expect, it } from 'vitest'
import { firstOrAll, ROUNDS } from './extent.js'
import { eventually, root, user } from './harness.js'
import { stackOf, tcpApp, worker } from './stacks.js'

// It asks both databases before anything else, with no retry, and exits if either fails.
const SHOP = `
const net = require('net')
const ask = (host, port, request, answer) => new Promise((resolve, reject) => {
  let said = ''
  const socket = net.connect(port, host).on('error', reject).on('close', () => reject(new Error(host + ' closed')))
  socket.on('data', (data) => (said += data.toString('latin1')).match(answer) && (resolve(said.match(answer)[0]), socket.destroy()))
  socket.write(request, 'latin1')
})
const sized = (text) => '\\0\\0\\0' + String.fromCharCode(text.length + 4) + text
const sql = sized('\\0\\x03\\0\\0user\\0postgres\\0\\0') + 'Q' + sized("select 'sum=' || 6 * 7\\0")
process.on('SIGTERM', () => process.exit())
Promise.all([ask('cache', 6379, 'PING\\r\\n', /PONG/), ask('db', 5432, sql, /sum=\\d+/)]).then((answers) =>
  require('http').createServer((_, response) => response.end(answers.join(' '))).listen(3000))
`
const shop = (name, settings) =>
  tcpApp(`${name}.test`, {
    command: ['node', '-e', SHOP],
    links: ['cache', 'db'],
    start: 'on-demand',
    restart: 'no',
    ...settings,
  })
const DATABASES = {
  cache: { image: 'docker.io/library/redis', port: 6379, volumes: ['cache:/data'], start: 'on-demand' },
  db: {
    image: 'docker.io/library/postgres',
    port: 5432,
    environment: { POSTGRES_HOST_AUTH_METHOD: 'trust' },
    volumes: ['db:/var/lib/postgresql/data'],
    start: 'on-demand',
  },
}

describe.each(
  firstOrAll([
    ['rootless', user, { root: {}, nonroot: { user: 'app' }, keepid: { userns_mode: 'keep-id' } }],
    ['as root', root, { root: {}, nonroot: { user: 'app' } }],
  ]),
)('an app with Redis and PostgreSQL, %s', (_, account, variants) => {
  const stack = stackOf(account, 'shop')
  const names = Object.keys(variants)
  const units = [...names, 'cache', 'db'].map((name) => `shop-${name}.service`)
  beforeAll(() =>
    stack.up({ services: { ...DATABASES, ...Object.fromEntries(names.map((n) => [n, shop(n, variants[n])])) } }),
  )
  afterAll(() => stack.remove())

  it('waits for its first request', async () => {
    expect((await account.systemctl('is-active', ...units)).stdout).not.toMatch(/^active/m)
  })

  it(`answers from cold, ${ROUNDS} times in a row`, async () => {
    for (let round = 0; round < ROUNDS; round++) {
      await account.systemctl('stop', ...units)
      const answers = await Promise.all(names.map((name) => account.get(`${name}.test`)))
      expect(answers.map(({ body }) => body)).toEqual(names.map(() => 'PONG sum=42'))
    }
  })

  it('has only lo in every container', async () => {
    for (const name of [...names, 'cache', 'db']) {
      expect(
        await account.sh(`grep -o '^ *[a-z0-9]*:' /proc/$(podman inspect -f {{.State.Pid}} shop-${name})/net/dev`),
      ).toMatch(/^ *lo:\n$/)
    }
  })

  it('shows the proxy no service that is only linked to', async () => {
    expect(await stack.exec('proxy', `find ${account.runtimeDir}/socket-gen -type s`)).not.toMatch(/\b(cache|db)\b/)
  })

  it('leaves no helper process after down', async () => {
    await stack.json('down')
    expect(
      (await account.run(['pgrep', '-af', 'systemd-socket-(proxyd|activate)|gateway (user|system)$'])).stdout,
    ).toBe('')
  })
})

describe('links, egress and published ports', () => {
  const stack = stackOf(user, 'net')
  const named = (name, settings, environment) =>
    tcpApp(`${name}.test`, {
      port: 80,
      environment: { NAME: name, PORT: 80, HOST: '0.0.0.0', ...environment },
      ...settings,
    })
  const fetchFrom = async (service, url) => JSON.parse(await stack.exec(service, `wget -T 20 -qO- ${url}`)).name
  const TWO_PORTS = `for (const [port, host] of [[81, '127.0.0.1'], [82, '::1']]) require('http').createServer((_, r) => r.end(String(port))).listen(port, host)`
  const services = {
    a: named('a', { links: ['b', 'c:other', 'own', 'activated'], publish: '127.0.0.1:2280:80' }),
    b: named('b', { links: ['a'] }, { HOST: '::' }),
    c: named('c', { start: 'on-demand' }),
    own: named('own', { port: [], socket: '/run/app/s', user: 'app', routes: [] }, { SOCKET: '/run/app/s' }),
    activated: named('activated', { port: [], socket: 'activated', routes: [] }),
    two: {
      image: 'localhost/app',
      command: ['node', '-e', TWO_PORTS],
      stop_signal: 'SIGKILL',
      port: [81, 82],
      routes: ['81.test', { host: '82.test', port: 82 }],
    },
    slow: tcpApp('slow.test', { environment: { DELAY_MS: 5000 }, start: 'on-demand' }),
    never: worker({ port: 1, routes: 'never.test', start: 'on-demand', start_timeout: '1s', restart: 'no' }),
    out: {
      image: 'localhost/app',
      egress: ['mail.example.test:4443', '192.0.2.7:4080', '[::1]:4080', 'host.containers.internal:4080'],
      volumes: ['./cert.pem:/cert.pem:ro'],
    },
    open: worker({ network: 'pasta' }),
  }
  let result

  beforeAll(async () => {
    await root.sh('ip address replace 192.0.2.7 dev lo')
    await user.write(
      `${stack.dir}/outside.cjs`,
      `
      const read = (file) => require('fs').readFileSync(__dirname + '/' + file)
      const answer = (_, response) => response.end('{"name":"outside"}')
      require('https').createServer({ key: read('key.pem'), cert: read('cert.pem') }, answer).listen(4443, '127.0.0.9')
      for (const port of [4080, 4081]) require('http').createServer(answer).listen(port)`,
    )
    await user.sh(`cd ${stack.dir}
      openssl req -x509 -newkey rsa:2048 -nodes -keyout key.pem -out cert.pem -subj /CN=mail -addext subjectAltName=DNS:mail.example.test
      systemd-run --user --unit outside node ${stack.dir}/outside.cjs`)
    result = await stack.up({ services })
    // Only now, to show that the name is looked up at connection time.
    await root.sh('echo 127.0.0.9 mail.example.test >>/etc/hosts')
  })
  afterAll(async () => {
    await user.systemctl('stop', 'outside')
    await root.sh("ip address delete 192.0.2.7/32 dev lo; sed -i '/mail.example.test/d' /etc/hosts")
    await stack.remove()
  })

  it('bridges several ports, on IPv4 and IPv6', async () => {
    expect([(await user.get('81.test')).body, (await user.get('82.test')).body]).toEqual(['81', '82'])
  })

  it('links to targets of every kind that share a low port with each other and the caller', async () => {
    for (const name of ['b', 'c', 'own', 'activated']) expect(await fetchFrom('a', `http://${name}/`)).toBe(name)
    expect(await fetchFrom('a', 'http://other/')).toBe('c')
    expect(await fetchFrom('a', 'http://127.0.0.1/')).toBe('a')
    expect(await fetchFrom('b', 'http://a/')).toBe('a')
  })

  it.each(['a', 'b'])('keeps links over a restart of %s', async (name) => {
    await user.systemctl('restart', `net-${name}`)
    expect([await fetchFrom('a', 'http://b/'), await fetchFrom('b', 'http://a/')]).toEqual(['b', 'a'])
  })

  it('lets no service reach one that it is not linked to', async () => {
    const address = (await stack.exec('b', 'hostname -i')).trim()
    expect(await fetchFrom('a', `http://${address}/`)).toBe('b')
    await expect(fetchFrom('out', 'http://b/')).rejects.toThrow('bad address')
    await expect(fetchFrom('out', `http://${address}/`)).rejects.toThrow('reset')
  })

  it('reaches an egress name with TLS end to end', async () => {
    const script = `fetch('https://mail.example.test:4443').then((r) => r.text()).then(console.log)`
    expect(await stack.exec('out', `NODE_EXTRA_CA_CERTS=/cert.pem node -e "${script}"`)).toContain('outside')
  })

  it('reaches a listed address and the host, and nothing else', async () => {
    for (const host of ['192.0.2.7', '[::1]', 'host.containers.internal']) {
      expect(await fetchFrom('out', `http://${host}:4080/`)).toBe('outside')
      // The container's own loopback refuses, and the gateway resets.
      await expect(fetchFrom('out', `http://${host}:4081/`)).rejects.toThrow(host === '[::1]' ? 'refused' : 'reset')
    }
    await expect(fetchFrom('a', 'http://192.0.2.7:4080/')).rejects.toThrow('reset')
  })

  it('publishes a raw port', async () => {
    expect(JSON.parse((await user.get('any', { port: 2280 })).body).name).toBe('a')
  })

  it('says which services have a network', async () => {
    expect(result.networked).toEqual([{ service: 'open', network: 'pasta' }])
    expect(await stack.exec('open', 'ls /sys/class/net')).not.toBe('lo\n')
  })

  it('holds the first request for an app that takes 5 s to listen', async () => {
    expect((await user.get('slow.test')).status).toBe(200)
  })

  it('gives up on an app that never listens, and says so', async () => {
    expect((await user.get('never.test')).status).toBe(502)
    expect(await user.sh('journalctl --user -t net-never')).toContain('did not listen on port 1 within 1 s')
  })

  it.each(['KILL', 'TERM'])('heals when helpers get SIG%s', async (signal) => {
    await user.get('b.test')
    await user.sh(`systemctl --user kill --signal=${signal} socket-gen-gateway.service net-b-bridge-80.service`)
    await eventually(async () => expect(await fetchFrom('a', 'http://b/')).toBe('b'))
    await eventually(async () => expect((await user.get('b.test')).status).toBe(200))
  })

  it('runs its helpers with hardly a capability', async () => {
    await user.get('b.test')
    const status = (unit) => user.sh(`cat /proc/$(systemctl --user show -P MainPID ${unit})/status`)
    expect(await status('net-b-bridge-80')).toMatch(/CapEff:\t0+\n.*NoNewPrivs:\t1\nSeccomp:\t2/s)
    // dac_override, net_bind_service, net_admin, sys_ptrace and sys_admin, in podman's user namespace.
    expect(await status('socket-gen-gateway')).toMatch(/CapEff:\t0+281402\n.*NoNewPrivs:\t1\n/s)
  })

  it('carries 2,000 open connections through one published port', async () => {
    const script = `
      const open = () => new Promise((resolve, reject) => {
        const socket = require('net').connect(2280, '127.0.0.1').on('error', reject)
        socket.write('GET / HTTP/1.1\\r\\nHost: a\\r\\nUpgrade: websocket\\r\\nConnection: Upgrade\\r\\n\\r\\n')
        socket.once('data', () => resolve(socket))
      })
      const echo = (socket) => new Promise((resolve) => socket.on('data', (d) => d.includes('!') && resolve()).write(Buffer.from([129, 129, 0, 0, 0, 0, 33])))
      const sockets = []
      while (sockets.length < 2000) sockets.push(...(await Promise.all(Array.from({ length: 100 }, open))))
      console.log((await Promise.all(sockets.map(echo))).length)
      process.exit()`
    expect(await user.sh('timeout 60 node', { input: `(async () => {${script}})()` })).toBe('2000\n')
  })
})
