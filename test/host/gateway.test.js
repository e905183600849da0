// The gateway: addresses, DNS, links, egress, public names and the record of calls. Every call goes to a server of these tests.
import { readFileSync } from 'node:fs'
import { setTimeout as sleep } from 'node:timers/promises'
import { afterAll, beforeAll, describe, expect, it, onTestFinished } from 'vitest'
import { parse } from 'yaml'
import { eventually, root, user } from './harness.js'
import * as outside from './outside.js'
import { KINDS, stackOf, worker } from './stacks.js'

const { BIG_TXT, HOST, INTERNET, INTERNET6, LAN } = outside
const GATEWAY = 'socket-gen-gateway.service'
const PROBE = '/opt/probe.cjs'
/** The gateway accepts a call, and then resets it. A fast reset can overtake the client's connect or its first write. */
const REFUSED = /^(ECONNRESET|EPIPE)$/

/** See probe.cjs. It listens on 3000 (IPv4), 3001 (dual-stack), 3002 and 3003 (loopback), and echoes on 7000. */
const probe = (name, settings) => ({
  image: 'localhost/app',
  command: ['node', PROBE],
  volumes: [`${PROBE}:${PROBE}:ro`],
  port: 3000,
  routes: [`${name}.test`],
  ...settings,
})

/** A stack whose probes can be told to make calls. */
function probed(account, name, port) {
  const stack = stackOf(account, name)
  const call = async (service, ...what) =>
    JSON.parse((await account.get(`${service}.test`, { port, method: 'POST', body: JSON.stringify(what) })).body)
  return { ...stack, call, get: (service, url, options) => call(service, 'get', url, options) }
}

const callWith = async (run, ...what) => JSON.parse((await run(['node', PROBE, JSON.stringify(what)])).stdout)
const fromHost = (...what) => callWith(user.run, ...what)
const fromOutside = (...what) => callWith(outside.runOutside, ...what)
const stateOf = async (unit, account = user) => (await account.systemctl('is-active', unit)).stdout.trim()
const gatewayPid = async () => (await user.systemctl('show', '-P', 'MainPID', GATEWAY)).stdout.trim()

function expectRemote({ client, server }) {
  expect(client).toMatch(/^(?!127\.)\d+\.\d+\.\d+\.\d+$/)
  expect(client).not.toBe(server)
}

const stack = probed(user, 'gw', 8080)
const { call, get } = stack
const PICKY = ['api.example.com:80', '*.example.org', '10.99.0.0/24:8000', `[${INTERNET6}]:8000`, `${LAN}:7000`]
const services = {
  hub: probe('hub', {
    port: [3000, 3001, 3002],
    routes: [
      ...[3000, 3001, 3002].map((port) => ({ host: `hub-${port}.test`, port })),
      { host: 'hub.lan', port: 3000, tls: 'internal' },
    ],
    publish: ['23000:3000', '23001:3001', '23002:3002', '27000:7000'],
  }),
  caller: probe('caller', {
    links: [
      ...['hub:centre', 'gateway', 'old', 'sleepy', 'pair'],
      ...['own', 'activated'].map((service) => ({ service, mount: `/run/${service}` })),
    ],
  }),
  gateway: probe('gateway', { port: [], routes: [], hostname: 'porter' }),
  old: probe('old', { local_clients: true, publish: '23100:3000', egress: ['127.0.0.1:7100'] }),
  sleepy: probe('sleepy', { routes: [], idle: '1s' }),
  pair: probe('pair', { routes: [], replicas: 2 }),
  own: KINDS.own('', { routes: [], user: 'app', environment: { NAME: 'own' } }),
  activated: KINDS.activated('', { routes: [], environment: { NAME: 'activated' } }),
  world: probe('world', { egress: ['internet'] }),
  homely: probe('homely', { egress: ['lan'], links: ['hub'] }),
  picky: probe('picky', { egress: [...PICKY, 'example.com:25', 'big.example.com:25'] }),
  wired: worker({ network: 'pasta', links: ['hub'] }),
}
const settings = { proxy: { http: 8080, https: 8443 }, services }
const addressOf = async (service) => (await call(service, 'resolve', service))[0]

beforeAll(async () => {
  await root.write(PROBE, readFileSync(new URL('probe.cjs', import.meta.url)))
  await outside.startOutside()
  await outside.serveOutside(7000, ['node', PROBE])
  // On every address of the host itself.
  await root.sh(`systemd-run --quiet --collect --slice=outside --unit=outside-host node ${PROBE}`)
  await stack.up(settings)
})
afterAll(async () => {
  await stack.remove()
  await outside.stopOutside()
  await root.sh(`rm ${PROBE}`)
})

describe('addresses', () => {
  it('names a service after itself unless it sets a name, and leads both names to it', async () => {
    const own = await get('caller', 'http://caller:3000')
    expect(own).toMatchObject({ name: 'caller', server: await addressOf('caller') })
    const names = await stack.exec('gateway', 'for n in porter gateway; do wget -qO- http://$n:3000; echo; done')
    expect(names.match(/"name":"porter"/g)).toHaveLength(2)
  })

  it.each([3000, 3001, 3002])('shows port %i no local client, by route, link or published port', async (port) => {
    expectRemote(JSON.parse((await user.get(`hub-${port}.test`)).body))
    expectRemote(await fromHost('get', `http://127.0.0.1:2${port}`))
    expectRemote(await fromOutside('get', `http://[${HOST.internet6}]:2${port}`))
    expect((await get('caller', `http://hub:${port}`)).client).toBe(await addressOf('caller'))
    expect((await fromOutside('get', `http://${HOST.internet}:2${port}`)).client).toBe(INTERNET)
  })

  it('makes every client local with local_clients', async () => {
    const routed = JSON.parse((await user.get('old.test')).body)
    const others = [await get('caller', 'http://old:3000'), await fromOutside('get', `http://${HOST.internet}:23100`)]
    expect([routed, ...others].map(({ client }) => client)).toEqual(Array(3).fill('127.0.0.1'))
  })
})

describe('links and published ports', () => {
  it('reach ports that nobody listed, unless they are on loopback alone', async () => {
    expect((await get('caller', 'http://gateway:3001')).name).toBe('porter')
    expect(await get('caller', 'http://hub:3003')).toMatch(REFUSED)
  })

  it('do not lead to a service that is not linked, even by its address', async () => {
    const [address] = await call('caller', 'resolve', 'gateway')
    expect(await get('homely', `http://${address}:3000`)).toMatch(REFUSED)
  })

  it("do not pass on the target's own way out", async () => {
    const server = "require('http').createServer((_, response) => response.end('host')).listen(7100, '127.0.0.1')"
    await root.sh(`systemd-run --quiet --collect --slice=outside --unit=outside-loopback node -e "${server}"`)
    await expect.poll(() => get('old', 'http://127.0.0.1:7100')).toBe('host')
    expect(await get('caller', 'http://old:7100')).toMatch(REFUSED)
  })

  it('carry half-close', async () => {
    expect(await call('caller', 'halfClose', 'hub', 7000)).toBe('question answered')
    expect(await fromOutside('halfClose', HOST.internet, 27000)).toBe('question answered')
  })

  it('answer every call that comes while the target restarts', async () => {
    const { server } = await get('caller', 'http://hub:3000')
    await user.systemctl('stop', 'gw-hub')
    const answers = await Promise.all([
      fromHost('get', 'http://127.0.0.1:23000'),
      get('caller', 'http://hub:3000'),
      user.systemctl('start', 'gw-hub'),
    ])
    expect(answers.slice(0, 2)).toMatchObject([{ server }, { server }])
  })

  it('wake a sleeping target, keep it awake, and let it sleep again', async () => {
    await expect.poll(() => stateOf('gw-sleepy')).toBe('inactive')
    expect(await call('caller', 'hold', 'sleepy')).toBe('open')
    await sleep(3000)
    expect(await call('caller', 'echo', 'sleepy')).toBe('open')
    await call('caller', 'release', 'sleepy')
    await expect.poll(() => stateOf('gw-sleepy')).toBe('inactive')
    expect((await get('caller', 'http://sleepy:3000')).name).toBe('sleepy')
  })

  it('give replicas turns', async () => {
    const servers = []
    for (let i = 0; i < 4; i++) servers.push((await get('caller', 'http://pair:3000')).server)
    expect(servers[0]).not.toBe(servers[1])
    expect(servers.slice(2)).toEqual(servers.slice(0, 2))
  })

  it.each(['own', 'activated'])('mount the %s socket, which outlasts a restart', async (name) => {
    const socketPath = (await stack.exec('caller', `find /run/${name} -type s`)).trim()
    const before = await get('caller', 'http://any', { socketPath })
    expect(before.name).toBe(name)
    await stack.json('restart', name)
    const after = await get('caller', 'http://any', { socketPath })
    expect(after.name).toBe(name)
    expect(after.started).not.toBe(before.started)
  })

  it('work for a service that has a real network', async () => {
    expect(await stack.exec('wired', 'ls /sys/class/net')).not.toBe('lo\n')
    expectRemote(JSON.parse(await stack.exec('wired', 'wget -T 20 -qO- http://hub:3000')))
  })
})

describe('DNS', () => {
  it('gives links and their aliases one address, and outside names their real ones', async () => {
    const { server } = await get('caller', 'http://hub:3000')
    for (const name of ['hub', 'centre', 'HUB']) expect(await call('caller', 'resolve', name)).toEqual([server])
    expect(await call('world', 'resolve', 'api.example.com')).toEqual([INTERNET])
    expect(await call('world', 'resolve', 'six.example.com', 'AAAA')).toEqual([INTERNET6])
  })

  it.each(['+notcp', '+tcp'])('answers at 127.0.0.11 with %s', async (how) => {
    const inside = 'nsenter --net=/proc/$(podman inspect -f {{.State.Pid}} gw-picky)/ns/net'
    const dig = `podman unshare ${inside} dig @127.0.0.11 +short ${how} api.example.com`
    expect(await user.sh(dig)).toBe(`${INTERNET}\n`)
  })

  it.each(['world', 'picky'])('gives %s other types of record, however large', async (service) => {
    expect(await call(service, 'resolve', 'example.com', 'MX')).toMatchObject([{ exchange: 'mail.example.com' }])
    expect(await call(service, 'resolve', 'example.com', 'TXT')).toEqual([['v=spf1 -all']])
    expect(await call(service, 'resolve', '_imaps._tcp.example.com', 'SRV')).toMatchObject([{ port: 993 }])
    expect(await call(service, 'resolve', 'big.example.com', 'TXT')).toEqual([BIG_TXT])
  })

  it('never sends out a name that is not allowed', async () => {
    const before = (await outside.queries()).length
    const refused = { caller: 'api.example.com', picky: 'cdn.example.com', world: 'nas.lan', homely: 'example.com' }
    for (const [service, name] of Object.entries(refused))
      for (const type of ['A', 'TXT']) expect(await call(service, 'resolve', name, type)).toBe('ENOTFOUND')
    await call('picky', 'resolve', 'last.example.org', 'TXT')
    const asked = async () => (await outside.queries()).slice(before).map(({ name }) => name)
    await expect.poll(asked).toEqual(['last.example.org'])
  })
})

describe('egress', () => {
  it.each([
    ['world', 'api.example.com'],
    ['world', 'six.example.com'],
    ['world', `${INTERNET}:8000`],
    ['world', `[::ffff:${INTERNET}]`],
    ['homely', 'nas.lan'],
    ['homely', LAN],
    ['picky', 'api.example.com'],
    ['picky', 'other.example.org:8000'],
    ['picky', `${LAN}:8000`],
    ['picky', `[${INTERNET6}]:8000`],
  ])('lets %s reach %s', async (service, place) => {
    expect(await get(service, `http://${place}`)).toBe('outside')
  })

  it.each([
    ['world', LAN],
    ['world', `[::ffff:${LAN}]`],
    ['world', `${HOST.internet}:3001`],
    ['world', `[${HOST.internet6}]:3001`],
    ['homely', INTERNET],
    ['homely', `${HOST.lan}:3001`],
    ['picky', LAN],
    ['picky', `[${INTERNET6}]`],
    ['caller', INTERNET],
  ])('keeps %s from %s, which the host reaches', async (service, place) => {
    expect(await user.sh(`curl -gsfo /dev/null -w '%{http_code}' 'http://${place}'`)).toBe('200')
    expect(await get(service, `http://${place}`)).toMatch(REFUSED)
  })

  it('does not take a private address for the internet because a public name leads there', async () => {
    expect(await get('world', 'http://nas.example.com')).toBe('ENOTFOUND')
  })

  it.each([INTERNET, INTERNET6])('fails UDP to %s as it is sent', async (address) => {
    const stop = await outside.serveOutside(7002, ['sh', '-c', 'socat -u UDP6-RECV:7002 - & socat TCP6-LISTEN:7002 -'])
    onTestFinished(stop)
    expect(await call('world', 'udp', address, 7002)).toBe('EPERM')
  })
})

describe('public names', () => {
  it("serve a service its own routes and its links', from its own address", async () => {
    const realIp = await addressOf('caller')
    expect(await get('caller', 'http://caller.test')).toMatchObject({ name: 'caller', realIp })
    expect(await get('caller', 'http://hub-3000.test:8080')).toMatchObject({ name: 'hub', realIp })
  })

  it("do not serve a stranger's route, by name or by Host header", async () => {
    expect(await get('caller', 'http://world.test')).toBe('ENOTFOUND')
    const answer = await get('caller', 'http://caller.test', { headers: { Host: 'world.test' } })
    expect(String(answer)).toMatch(/^(40[34]|421|ECONNRESET)$/)
  })

  it("are trusted with tls: internal, beside the machine's own roots", async () => {
    expect((await get('caller', 'https://hub.lan')).name).toBe('hub')
    const count = (file) => `grep -c 'BEGIN CERTIFICATE' ${file}`
    const roots = Number(await user.sh(count('/etc/ssl/certs/ca-certificates.crt')))
    expect(Number(await stack.exec('caller', count('$SSL_CERT_FILE')))).toBeGreaterThan(roots)
  })
})

describe('the record of calls', () => {
  const callsOf = async (service) => (await stack.json('egress', service)).calls

  it('counts what was allowed and refused, and status points to it', async () => {
    for (let i = 0; i < 2; i++) await get('homely', `http://${INTERNET}:3001`)
    await get('homely', 'http://nas.lan:8000')
    const time = expect.stringMatching(/^\d{4}-.*Z$/)
    const entry = (fields) => ({ service: 'homely', via: 'egress', first: time, last: time, ...fields })
    await expect
      .poll(() => callsOf('homely'))
      .toEqual(
        expect.arrayContaining([
          entry({ to: INTERNET, port: 3001, refused: true, count: 2 }),
          entry({ to: 'nas.lan', port: 8000, refused: false, count: 1 }),
        ]),
      )
    const { stdout, stderr } = await stack.run('egress')
    expect(stdout).toMatch(/homely +203\.0\.113\.10:3001 +egress +refused +2 /)
    expect(stderr + stdout).toMatch(/Nothing is recorded for .*hub/)
    expect((await stack.run('status')).stdout).toMatch(/refused calls\. See "socket-gen egress homely"/)
  })

  it('draws the new kinds in the graph', async () => {
    const { stdout } = await stack.run('status', '--graph')
    expect(stdout).toMatch(/world +→ \(outside\) +internet/)
    expect(stdout).toMatch(/picky +→ \(outside\) .*\*\.example\.org, 10\.99\.0\.0\/24:8000/)
    expect(stdout).toMatch(/caller +→ gateway +any port/)
    expect(stdout).toMatch(/caller +→ own +its socket/)
  })

  it('follows new calls', async () => {
    const log = `${stack.dir}/followed`
    await user.sh(`systemd-run --user --quiet --collect --unit=follow -p StandardOutput=file:${log} \
      socket-gen egress homely --follow --json -f ${stack.dir}/socket-gen.yml`)
    onTestFinished(() => user.systemctl('stop', 'follow'))
    const [line] = await eventually(async () => {
      await get('homely', `http://${LAN}:3001`)
      return (await user.sh(`cat ${log}`)).match(/^.+\n/) ?? false
    })
    expect(JSON.parse(line)).toMatchObject({ service: 'homely', port: 3001, refused: false })
  })
})

describe('staying up', () => {
  it('takes up a tighter list, and cuts only what that forbids', async () => {
    await get('world', 'http://api.example.com')
    await get('world', 'http://cdn.example.com:8000')
    await expect
      .poll(async () => (await stack.run('egress', 'world', '--suggest')).stdout)
      .toContain('cdn.example.com:8000')
    const suggested = parse((await stack.run('egress', 'world', '--suggest')).stdout).services.world.egress
    expect(suggested).toContain('api.example.com:80')
    const held = [
      ['caller', 'hub'],
      ['picky', LAN],
      ['homely', 'hub'],
      ['world', INTERNET],
    ]
    for (const [service, host] of held) expect(await call(service, 'hold', host)).toBe('open')
    const before = [await stack.invocations(), await gatewayPid()]

    const changed = {
      world: probe('world', { egress: suggested }),
      homely: probe('homely', { egress: ['lan'] }),
      picky: probe('picky', { egress: PICKY.filter((entry) => !entry.startsWith('*')) }),
    }
    await stack.up({ ...settings, services: { ...services, ...changed } })

    const states = await Promise.all(held.map(([service, host]) => call(service, 'echo', host)))
    expect(states).toEqual(['open', 'open', 'cut', 'cut'])
    expect([await stack.invocations(), await gatewayPid()]).toEqual(before)
    expect(await get('world', 'http://cdn.example.com:8000')).toBe('outside')
    expect(await get('world', 'http://other.example.org')).toBe('ENOTFOUND')
    expect(await get('picky', 'http://api.example.com:8000')).toMatch(REFUSED)
  })

  it('comes back from kill -9 with no container restarted, and remembers what DNS gave', async () => {
    await call('picky', 'resolve', 'api.example.com')
    const [before, pid] = [await stack.invocations(), await gatewayPid()]
    await user.sh(`kill -9 ${pid}`)
    await expect.poll(async () => (await get('caller', 'http://hub:3000')).name).toBe('hub')
    await expect.poll(() => get('picky', `http://${INTERNET}`)).toBe('outside')
    expect((await fromOutside('get', `http://${HOST.internet}:23000`)).client).toBe(INTERNET)
    expect(await gatewayPid()).not.toBe(pid)
    expect(await stack.invocations()).toEqual(before)
  })

  it('starts though systemd is reloaded meanwhile', async () => {
    await user.sh(`systemctl --user stop ${GATEWAY}; timeout 60 systemctl --user start ${GATEWAY} &
      for i in 1 2 3 4 5; do systemctl --user daemon-reload; done; wait $!`)
    expect((await get('caller', 'http://hub:3000')).name).toBe('hub')
  })

  it('lets nothing out while it is down, and doctor says that it is', async () => {
    await user.systemctl('stop', GATEWAY)
    onTestFinished(() => user.systemctl('start', GATEWAY))
    expect(await get('homely', `http://${LAN}`)).toBe('ECONNREFUSED')
    expect((await stack.run('doctor')).stdout).toContain(`${GATEWAY} is not running`)
  })

  it("serves the others during one service's flood, in bounded memory and a bounded record", async () => {
    const pid = await gatewayPid()
    onTestFinished(() => call('caller', 'calm'))
    expect(await call('caller', 'flood', 'gateway')).toBe(520)
    for (let i = 0; i < 5; i++) {
      expect(await get('homely', 'http://nas.lan')).toBe('outside')
      expect((await user.get('any', { port: 23000 })).status).toBe(200)
    }
    const refused = async () => (await stack.json('egress', 'caller')).calls.filter((each) => each.refused).length
    await expect.poll(refused).toBe(500)
    expect(Number(await user.sh(`awk '/^VmHWM/ { print $2 }' /proc/${pid}/status`))).toBeLessThan(200_000)
  })
})

/** The heart of it, for other kinds of account and container. */
function smallStack(port, extra) {
  return {
    proxy: { http: port },
    services: {
      back: probe('back', { publish: `2${port}:3000`, ...extra }),
      front: probe('front', { links: ['back'], egress: ['internet'], ...extra }),
    },
  }
}

async function expectWorking(small, port) {
  const [client] = await small.call('front', 'resolve', 'front')
  expect(await small.get('front', 'http://back:3001')).toMatchObject({ name: 'back', client })
  expect(await small.get('front', `http://back.test:${port}`)).toMatchObject({ name: 'back', realIp: client })
  expect(await small.get('front', 'http://api.example.com')).toBe('outside')
  expect(await small.get('front', `http://${LAN}`)).toMatch(REFUSED)
  expect(await small.call('front', 'resolve', 'example.com', 'TXT')).toEqual([['v=spf1 -all']])
  expect((await fromOutside('get', `http://${HOST.internet}:2${port}`)).client).toBe(INTERNET)
}

describe('other stacks', () => {
  it('works as root', async () => {
    const small = probed(root, 'small', 8082)
    onTestFinished(() => small.remove())
    await small.up(smallStack(8082))
    await expectWorking(small, 8082)
  })

  it('shares the gateway with a keep-id stack named gateway, and removes it with the last', async () => {
    const small = probed(user, 'gateway', 8081)
    onTestFinished(() => small.remove())
    const pid = await gatewayPid()
    await call('caller', 'hold', 'hub')
    await small.up(smallStack(8081, { userns_mode: 'keep-id' }))
    expect(await call('caller', 'echo', 'hub')).toBe('open')
    await stack.json('down')
    await expectWorking(small, 8081)
    expect(await gatewayPid()).toBe(pid)
    await small.json('down')
    expect((await user.systemctl('show', '-P', 'LoadState', GATEWAY)).stdout).toBe('not-found\n')
    expect((await user.run(['test', '-e', `/proc/${pid}`])).status).toBe(1)
  })
})

describe('a machine with no nft and no ip', () => {
  const bare = probed(user, 'bare', 8083)
  const stackWith = (egress) => ({
    proxy: { http: 8083 },
    services: {
      // Only nft lets a link have a port on which the caller listens too.
      back: KINDS.port('back.test', { port: 4000, publish: '28083:4000', environment: { NAME: 'back', PORT: 4000 } }),
      front: probe('front', { links: ['back'], egress }),
    },
  })
  const PROGRAMS = '/usr/sbin/nft /usr/sbin/ip /usr/bin/ip'
  beforeAll(() => root.sh(`for program in ${PROGRAMS}; do mv $program $program.away; done`))
  afterAll(async () => {
    await root.sh(`for program in ${PROGRAMS}; do mv $program.away $program; done`)
    await bare.remove()
  })

  it('still carries links, published ports and egress on listed ports', async () => {
    await bare.up(stackWith(['api.example.com:8000']))
    expect((await bare.get('front', 'http://back:4000')).name).toBe('back')
    expect((await fromHost('get', 'http://127.0.0.1:28083')).name).toBe('back')
    expect(await bare.get('front', 'http://api.example.com:8000')).toBe('outside')
    expect(await bare.get('front', 'http://api.example.com')).toBe('ECONNREFUSED')
  })

  it('has doctor name both packages', async () => {
    expect((await bare.run('doctor')).stdout).toMatch(
      /"ip" is not installed.*iproute2.*"nft" is not installed.*nftables/s,
    )
  })

  it('refuses "internet" with the fix, and keeps running', async () => {
    await bare.write(stackWith(['internet']))
    const { status, stderr } = await bare.run('up')
    expect(status).not.toBe(0)
    expect(stderr).toMatch(/iproute2.*nftables/s)
    expect((await bare.get('front', 'http://back:4000')).name).toBe('back')
  })
})
