import { X509Certificate } from 'node:crypto'
import { afterAll, beforeAll, describe, expect, it } from 'vitest'
import { eventually, root, user } from './harness.js'
import { app, stackOf } from './stacks.js'
import { acme, ACME_ROOT, DNS_API, LAB, selfSigned, startPebble, stopPebble } from './pebble.js'

const HOOK = `echo "$1 $2" >>hook.log
curl -sf -d "{\\"host\\":\\"$2.\\",\\"value\\":\\"$3\\"}" ${DNS_API}/$1-txt`

/** The status is 0 when the handshake fails. */
async function https(name, ca, ...flags) {
  const { stdout, stderr } = await user.run([
    ...['curl', '-s', '-m', '20', '--cacert', ca, '--resolve', `${name}:8443:127.0.0.1`, ...flags],
    ...['-w', '%{stderr}%{response_code} %{http_version} %{header_json}', `https://${name}:8443/`],
  ])
  const [, status, version, headers] = /^(\d+) (\S+) (.*)/s.exec(stderr)
  return { status: Number(status), version, headers: JSON.parse(headers), body: stdout }
}

const serves = (name, ca) => eventually(async () => expect((await https(name, ca)).status, name).toBe(200))
const handshake = (name, ...flags) =>
  user.run(['openssl', 's_client', '-connect', '127.0.0.1:8443', '-servername', name, ...flags])
const serial = async (name) => new X509Certificate((await handshake(name)).stdout).serialNumber
const dns = (action, body) => user.sh(`curl -sf -d '${JSON.stringify(body)}' ${DNS_API}/${action}`)

async function renew(stack, ...flags) {
  const { certificates } = JSON.parse((await stack.run('renew', '--json', ...flags)).stdout)
  return Object.fromEntries(certificates.map(({ name, state }) => [name, state]))
}

beforeAll(async () => {
  await startPebble()
  for (const stem of ['client', 'stranger']) await user.sh(selfSigned(stem, 'DNS:client', 'laptop'), { cwd: LAB })
  await eventually(() => dns('set-servfail', { host: 'broken.test.' }))
})
afterAll(stopPebble)

describe('a rootless stack', () => {
  const stack = stackOf(user, 'tls')
  const tlsDir = `${user.home}/.local/state/socket-gen/tls/tls`
  const localRoot = `${stack.dir}/root.crt`
  const certs = `${stack.dir}/certs`
  const inCerts = (script) => user.sh(script, { cwd: certs })
  const routes = [
    { host: 'app.lan', tls: 'internal' },
    { host: 'strict.lan', tls: 'internal', hsts: true },
    { host: 'both.lan', tls: 'internal', https_redirect: false },
    { host: 'private.lan', tls: 'internal', client_ca: `${LAB}/client.crt` },
    { host: 'plain.files.test', tls: 'off' },
    ...['own.test', 'a.files.test', 'bare.test'],
    ...['public.test', 'broken.test', '*.wild.test'].map((host) => ({ host, tls: 'acme' })),
  ]
  const discover = async (name) => {
    await user.write(`${stack.socketsDir}/${name}/host.yml`, 'tls: acme\n')
    await user.run([
      ...['systemd-run', '--user', '--collect', '-u', `lab-host-${name}`, 'node', '-e'],
      'http.createServer((_, response) => response.end()).listen(process.argv[1])',
      `${stack.socketsDir}/${name}/web.sock`,
    ])
  }

  beforeAll(async () => {
    await user.write(`${stack.dir}/hook.sh`, HOOK)
    await user.sh(`mkdir -p ${certs}`)
    await inCerts(`${selfSigned('own.test', 'DNS:own.test')}; ${selfSigned('wild', 'DNS:*.files.test')}`)
    await stack.up({
      proxy: { http: 8080, https: 8443, certs: 'certs', acme: { ...acme, dns_hook: 'sh hook.sh' } },
      discovery: { trusted: ['trusted.test'] },
      services: { web: app('', { routes }) },
    })
    await user.write(localRoot, (await stack.run('ca')).stdout)
  })
  afterAll(async () => {
    await stack.remove()
    await user.sh(`systemctl --user stop 'lab-host-*'; rm -rf ${tlsDir}`)
  })

  it('serves HTTP/2 under the root that "ca" prints', async () => {
    const { status, version, headers, body } = await https('app.lan', localRoot)
    expect([status, version, headers['strict-transport-security']]).toEqual([200, '2', undefined])
    expect(JSON.parse(body).headers['x-forwarded-proto']).toBe('https')
    expect((await https('strict.lan', localRoot)).headers['strict-transport-security'][0]).toMatch(/^max-age=\d{8}/)
  })

  it('redirects to HTTPS, unless told not to', async () => {
    const { status, headers } = await user.get('app.lan', { path: '/a?b=c' })
    expect([status, headers.location]).toEqual([308, 'https://app.lan:8443/a?b=c'])
    for (const name of ['both.lan', 'plain.files.test', 'bare.test']) expect((await user.get(name)).status).toBe(200)
  })

  it('speaks only TLS 1.2 and 1.3, and only for its own names', async () => {
    for (const flag of ['-tls1_2', '-tls1_3']) expect((await handshake('app.lan', flag)).status).toBe(0)
    const old = await handshake('app.lan', '-tls1_1', '-cipher', 'DEFAULT:@SECLEVEL=0')
    expect(old.stderr).toContain('alert protocol version')
    for (const name of ['unknown.test', 'plain.files.test', 'bare.test'])
      expect((await handshake(name)).stderr).toContain('unrecognized name')
  })

  it('lets in only clients with a certificate from client_ca', async () => {
    const as = (who) => ['--cert', `${LAB}/${who}.crt`, '--key', `${LAB}/${who}.key`]
    const claim = ['-H', 'X-Client-Subject: CN=other']
    const subject = async (...args) => JSON.parse((await https(...args, ...claim)).body).headers['x-client-subject']
    expect(await subject('private.lan', localRoot, ...as('client'))).toBe('CN=laptop')
    expect(await subject('app.lan', localRoot)).toBeUndefined()
    expect((await https('private.lan', localRoot)).status).toBe(400)
    expect((await https('private.lan', localRoot, ...as('stranger'))).status).toBe(400)
    expect((await https('app.lan', localRoot, '-H', 'Host: private.lan')).status).toBe(421)
    expect((await user.get('private.lan')).status).toBe(308)
  })

  it('follows the certificate directory, where a bad pair affects only its host', async () => {
    await serves('own.test', `${certs}/own.test.crt`)
    await inCerts('cp wild.key own.test.key')
    await eventually(async () => expect((await handshake('own.test')).stderr).toContain('unrecognized name'))
    await serves('a.files.test', `${certs}/wild.crt`)
    await eventually(() => user.sh(`journalctl -t tls-watch | grep 'own.test.key is not the key'`))
    await inCerts(selfSigned('own.test', 'DNS:own.test'))
    await serves('own.test', `${certs}/own.test.crt`)
  })

  it('falls back on default.crt, with no redirect', async () => {
    await inCerts(selfSigned('default', 'DNS:other.test'))
    await eventually(async () => expect((await https('bare.test', localRoot, '--insecure')).status).toBe(200))
    expect((await user.get('bare.test')).status).toBe(200)
    expect((await handshake('unknown.test')).stderr).toContain('unrecognized name')
  })

  it('gets certificates by HTTP-01 and DNS-01 with no command, though another name fails', async () => {
    await serves('public.test', ACME_ROOT)
    await serves('any.wild.test', ACME_ROOT)
    expect(await user.sh(`cat ${stack.dir}/hook.log`)).toBe(
      'set _acme-challenge.wild.test\nclear _acme-challenge.wild.test\n',
    )
    expect((await user.get('broken.test')).status).toBe(200)
    expect(await renew(stack)).toEqual({ 'public.test': 'current', '*.wild.test': 'current', 'broken.test': 'waiting' })
    // A failed order is no reason for "up" to fail.
    await stack.up()
    expect((await user.systemctl('is-active', 'tls-renew.timer')).stdout).toBe('active\n')
  })

  it('keeps the old certificate when an order fails', async () => {
    const before = await serial('public.test')
    await dns('clear-servfail', { host: 'broken.test.' })
    await dns('set-servfail', { host: 'public.test.' })
    // Pebble now and then reuses an account's earlier proof, even when told never to.
    await user.sh(`rm ${tlsDir}/account.key`)
    const states = await renew(stack, '--force')
    await dns('clear-servfail', { host: 'public.test.' })
    expect(states).toEqual({ 'public.test': 'failed', '*.wild.test': 'issued', 'broken.test': 'issued' })
    await serves('broken.test', ACME_ROOT)
    expect(await serial('public.test')).toBe(before)
  })

  it('renews a certificate with less than a third of its life left, through the redirect', async () => {
    const stamp = (days) => `$(date -u -d '${days} days' +%Y%m%d%H%M%SZ)`
    await user.sh(
      `${selfSigned('old', 'DNS:public.test')} -not_before ${stamp(-61)} -not_after ${stamp(29)}
      head -n1 ${tlsDir}/acme/public.test.pem | cat - old.key old.crt >old.pem
      rm -f ${tlsDir}/failures.json; mv old.pem ${tlsDir}/acme/public.test.pem`,
      { cwd: stack.dir },
    )
    await serves('public.test', `${stack.dir}/old.crt`)
    expect((await user.get('public.test')).status).toBe(308)
    expect((await user.systemctl('start', 'tls-renew.service')).status).toBe(0)
    await serves('public.test', ACME_ROOT)
  })

  it('orders for a discovered host only if it is trusted', async () => {
    await discover('untrusted.test')
    await eventually(async () => expect((await user.get('untrusted.test')).status).toBe(200))
    await discover('trusted.test')
    await serves('trusted.test', ACME_ROOT)
    expect(await renew(stack)).not.toHaveProperty(['untrusted.test'])
  })

  it('keeps its keys private, and through "down"', async () => {
    const before = await Promise.all(['app.lan', 'public.test'].map(serial))
    await stack.json('down')
    expect(await user.sh(`grep -rl 'PRIVATE KEY' ${tlsDir} | xargs stat -c %a | sort -u`)).toBe('600\n')
    await stack.up()
    expect(await Promise.all(['app.lan', 'public.test'].map(serial))).toEqual(before)
  })
})

describe("root's stack", () => {
  const stack = stackOf(root, 'tls')
  afterAll(async () => {
    await stack.remove()
    await root.sh('rm -rf /var/lib/socket-gen/tls')
  })

  it('serves local and ACME certificates', async () => {
    await stack.up({
      proxy: { http: 8080, https: 8443, https_port: 443, tls: 'acme', acme },
      services: { web: app('', { routes: ['root.test', { host: 'root.lan', tls: 'internal' }] }) },
    })
    await user.write(`${LAB}/local-root.crt`, (await stack.run('ca')).stdout)
    await serves('root.lan', `${LAB}/local-root.crt`)
    await serves('root.test', ACME_ROOT)
    expect((await user.get('root.test')).headers.location).toBe('https://root.test/')
  })
})
