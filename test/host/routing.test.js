// Each routing feature, from a real client through the real proxy to a real backend.
import { execFileSync } from 'node:child_process'
import fc from 'fast-check'
import { afterAll, beforeAll, describe, expect, it } from 'vitest'
import { stringify } from 'yaml'
import { parseHostSettings } from '../../src/stack/schema/host.js'
import { eventually, user } from './harness.js'
import { app, stackOf } from './stacks.js'

const stack = stackOf(user, 'routing')
const { dir, socketsDir } = stack
const TRUSTED_PROXY = '127.0.0.9'
const AWKWARD = `$host \${uri} "double" 'single' \\ ; } # 100%`

/** Each is on two hosts: NAME.test in the stack file, and NAME.found through a host.yml. */
const HARMLESS = {
  moved: { redirect: 'one.test' },
  away: { redirect: 'https://elsewhere.test/$uri?a=b' },
  prefix: { path: '/blog', strip_path: true },
  small: { max_body_size: '1k' },
  hasty: { timeouts: { read: '200ms' } },
  headers: { headers: { 'X-Awkward': AWKWARD, 'Content-Type': '' } },
  private: { basic_auth: 'htpasswd' },
  lan: { allow: '127.0.0.0/29', deny: '127.0.0.3' },
  limited: { rate_limit: { rate: '1/m', burst: 2 } },
}

const settings = {
  proxy: { http: 8080, https: 8443, tls: 'off', default_host: 'default.test', trusted_proxies: [TRUSTED_PROXY] },
  services: {
    main: app('localhost', {
      environment: { NAME: 'main' },
      routes: [
        { host: ['localhost', 'one.test', 'two.test', '*.wild.test', 'bücher.test'] },
        { host: 'secure.test', tls: 'internal' },
        { host: 'gated.test', forward_auth: { service: 'many', path: '/verify', headers: ['X-User'] } },
        { host: 'raw.test', nginx: 'proxy_set_header X-Raw $request_method;' },
        ...Object.entries(HARMLESS).map(([name, route]) => ({ host: `${name}.test`, ...route })),
      ],
    }),
    other: app('default.test', {
      environment: { NAME: 'other' },
      routes: ['default.test', 'exact.wild.test', 'one.test/blog'],
    }),
    many: {
      image: 'localhost/app',
      command: ['node', '/srv/backends.js'],
      volumes: ['./programs:/srv:ro'],
      port: [3000, 3001, 3002, 3003],
      routes: [
        'stream.test',
        { host: 'https.test', port: 3001, protocol: 'https' },
        { host: 'grpc.test', port: 3002, protocol: 'grpc', tls: 'internal' },
        { host: 'grpcs.test', port: 3003, protocol: 'grpcs', tls: 'internal' },
      ],
    },
    php: {
      image: 'docker.io/library/php:fpm',
      port: 9000,
      routes: [
        { host: 'php.test', protocol: 'fastcgi' },
        { host: 'one.test', path: '/php', strip_path: true, protocol: 'fastcgi' },
      ],
    },
    python: { image: 'localhost/uwsgi', port: 3031, routes: [{ host: 'uwsgi.test', protocol: 'uwsgi' }] },
  },
}

const status = async (host, options) => (await user.get(host, options)).status
const curl = (...args) => user.run(['curl', '--silent', '--max-time', '20', ...args]).then(({ stdout }) => stdout)
const from = (address, host, ...args) => curl('--interface', address, '-H', `Host: ${host}`, ...args, '127.0.0.1:8080')
const STATUS_ONLY = ['--output', '/dev/null', '--write-out', '%{response_code}']

/** What the backend saw. */
async function seen(host, options) {
  const response = await user.get(host, options)
  if (response.status !== 200) throw new Error(`${host} answered ${response.status}: ${response.body}`)
  return JSON.parse(response.body)
}

async function client(...args) {
  const argv = ['timeout', '30', 'node', '--experimental-websocket', 'clients.js', ...args]
  const { status, stdout, stderr } = await user.run(argv, { cwd: `${dir}/programs` })
  if (status !== 0) throw new Error(`The client exited with ${status}\n${stderr}`)
  return JSON.parse(stdout)
}

/** Hard links let one server stand behind many hosts. */
const SHARED = `${user.runtimeDir}/routing-shared.sock`
const serve = (name, socket) => `
  systemd-run --user --quiet --collect --unit=routing-server-${name} -E NAME=${name} -E SOCKET=${socket} node ${dir}/programs/app.js
  timeout 20 sh -c 'until test -S ${socket}; do sleep 0.05; done'`
const discover = (name, hostYml = '') => `
  mkdir ${socketsDir}/${name}
  cp ${dir}/htpasswd ${socketsDir}/${name}/
  echo ${Buffer.from(hostYml).toString('base64')} | base64 -d >${socketsDir}/${name}/host.yml
  ln ${SHARED} ${socketsDir}/${name}/s.sock`

/** Once a host made after them answers, the proxy has loaded these too. */
async function discoverAll(hosts, last) {
  const script = [...hosts.map(([name, route]) => discover(name, stringify(route))), discover(last, 'path: /last')]
  await user.sh('bash -e', { input: script.join('\n') })
  await eventually(async () => (await seen(last, { path: '/last' })).name === 'shared')
}

beforeAll(async () => {
  const programs = ['-C', 'test/host/routing', '.', '-C', '../images/app/files', '.', '-C', process.cwd()]
  const libraries = ['@grpc', '@js-sdsl', '@protobufjs', 'protobufjs', 'long', 'lodash.camelcase']
  const input = execFileSync('tar', ['-c', ...programs, ...libraries.map((name) => `node_modules/${name}`)], {
    maxBuffer: Infinity,
  })
  await user.sh(
    `mkdir -p ${dir}/programs; cd ${dir}/programs; tar -x
    openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -subj /CN=backend -keyout backend.key -out backend.crt
    chmod a+r backend.key
    echo "ann:$(openssl passwd -apr1 secret)" >../htpasswd
    ${serve('shared', SHARED)}`,
    { input },
  )
  await stack.up(settings)
  await user.write(`${dir}/programs/ca.crt`, (await stack.run('ca')).stdout)
  await discoverAll(
    Object.entries(HARMLESS).map(([name, route]) => [`${name}.found`, route]),
    'ready.found',
  )
})

afterAll(async () => {
  await user.systemctl('stop', 'routing-server-*')
  await user.run(['rm', '-f', SHARED])
  await stack.remove()
})

describe('names and paths', () => {
  it.each([
    ['one.test', '/', 'main'],
    ['TWO.test:8080', '/', 'main'],
    ['a.b.wild.test', '/', 'main'],
    ['exact.wild.test', '/', 'other'],
    ['xn--bcher-kva.test', '/', 'main'],
    ['unknown.test', '/', 'other'],
    ['one.test', '/blog', 'other'],
    ['one.test', '/blog/a%2Fb?c', 'other'],
    ['one.test', '/blogger', 'main'],
  ])('sends %s%s to %s unchanged', async (host, path, name) => {
    expect(await seen(host, { path })).toMatchObject({ name, url: path, headers: { host } })
  })
})

describe('protocols', () => {
  it('speaks HTTP/2 to clients', async () => {
    const trust = ['--cacert', `${dir}/programs/ca.crt`, '--resolve', 'secure.test:8443:127.0.0.1']
    const answer = await curl(...trust, '--write-out', '\n%{http_version}', 'https://secure.test:8443')
    const [body, version] = answer.split('\n')
    expect(version).toBe('2')
    expect(JSON.parse(body).headers).toMatchObject({
      host: 'secure.test:8443',
      'x-forwarded-proto': 'https',
      'x-forwarded-port': '8443',
    })
  })

  it('reaches an HTTPS backend, and tells it the name', async () => {
    expect((await user.get('https.test')).body).toBe('https.test')
  })

  it.each([
    ['grpc.test', 3002],
    ['grpcs.test', 3003],
  ])('carries a gRPC call to %s, and its error', async (host, port) => {
    expect(await client('grpc', host, 'ann')).toBe(`hello ann from ${port}`)
    expect(await client('grpc', host, 'nobody')).toBe('5 NOT_FOUND: nobody')
  })

  it('runs PHP through php-fpm', async () => {
    const page = await seen('php.test', { path: '/pretty/url?a=1', body: 'b=2', headers: { Proxy: 'evil' } })
    expect(page).toMatchObject({
      SCRIPT_FILENAME: '/var/www/html/index.php',
      REQUEST_URI: '/pretty/url?a=1',
      REMOTE_ADDR: '127.0.0.1',
      post: { b: '2' },
    })
    expect(page).not.toHaveProperty('HTTP_PROXY')
    expect(await seen('one.test', { path: '/php/other.php/more?a' })).toMatchObject({
      SCRIPT_NAME: '/other.php',
      PATH_INFO: '/more',
      REQUEST_URI: '/other.php/more?a',
    })
    expect(await status('php.test', { path: '/missing.php' })).toBe(404)
  })

  it('runs Python through uwsgi', async () => {
    expect(await seen('uwsgi.test', { path: '/a?b', body: 'c', headers: { 'X-Real-IP': 'x' } })).toMatchObject({
      PATH_INFO: '/a',
      QUERY_STRING: 'b',
      HTTP_X_REAL_IP: '127.0.0.1',
      body: 'c',
    })
  })

  it('streams events and uploads', async () => {
    expect(await client('stream', 'stream.test')).toEqual(['data: open\n\n', 'data: one\n\n', 'data: two\n\n'])
  })

  it('holds a WebSocket across a reload', async () => {
    const reload = `${discover('new.found')}
      until curl -s -H 'Host: new.found' 127.0.0.1:8080 | grep -q '"name":"shared"'; do sleep 0.1; done`
    expect(await client('websocket', 'ws://localhost:8080/', reload)).toEqual(['before', 'after'])
  })
})

it('balances the sockets of a directory, and skips a dead one', async () => {
  const pool = `${socketsDir}/pool.found`
  await user.sh(`${discover('pool.found')}\n${serve('second', `${pool}/second.sock`)}`)
  async function names(...args) {
    const answers = await curl('-H', 'Host: pool.found', '-w', '\n', ...args, '127.0.0.1:8080/[1-10]')
    return [
      ...new Set(
        answers
          .trim()
          .split('\n')
          .map((line) => JSON.parse(line).name),
      ),
    ].sort()
  }
  await expect.poll(names).toEqual(['second', 'shared'])
  await user.sh(`systemctl --user stop routing-server-second; test -S ${pool}/second.sock`)
  expect(await names('--data', 'a')).toEqual(['shared'])
})

describe.each([
  ['the stack file', 'test'],
  ['host.yml', 'found'],
])('settings from %s', (_, zone) => {
  it('redirects to a name with the path, or to a URL as it is', async () => {
    expect(await user.get(`moved.${zone}:8080`, { path: '/a?b' })).toMatchObject({
      status: 308,
      headers: { location: 'http://one.test:8080/a?b' },
    })
    expect((await user.get(`away.${zone}`, { path: '/a' })).headers.location).toBe(HARMLESS.away.redirect)
  })

  it.each([
    ['/blog/', '/'],
    ['/blog/?a=1', '/?a=1'],
    ['/blog/a%2Fb%2B%20c?d=%26', '/a%2Fb%2B%20c?d=%26'],
    ['/%62log/a%0D%0Ab?c', '/a%0D%0Ab?c'],
    ['/blog/../blog/a', '/a'],
  ])('strips %s to %s', async (path, url) => {
    expect(await seen(`prefix.${zone}`, { path })).toMatchObject({ url, headers: { 'x-forwarded-prefix': '/blog' } })
  })

  it('serves nothing outside the prefix', async () => {
    expect(await status(`prefix.${zone}`, { path: '/blogger' })).toBe(404)
  })

  it('limits the body', async () => {
    expect(await status(`small.${zone}`, { body: 'x'.repeat(1024) })).toBe(200)
    expect(await status(`small.${zone}`, { body: 'x'.repeat(1025) })).toBe(413)
  })

  it('gives up on a slow answer', async () => {
    expect(await status(`hasty.${zone}`, { path: '/slow?ms=20000' })).toBe(504)
  })

  it('sets and removes response headers', async () => {
    const { headers } = await user.get(`headers.${zone}`)
    expect(headers['x-awkward']).toBe(AWKWARD)
    expect(headers).not.toHaveProperty('content-type')
  })

  it('asks for a password', async () => {
    const login = (credentials) => from('127.0.0.1', `private.${zone}`, '--user', credentials, ...STATUS_ONLY)
    expect((await user.get(`private.${zone}`)).headers['www-authenticate']).toBe(`Basic realm="private.${zone}"`)
    expect([await login('ann:wrong'), await login('ann:secret')]).toEqual(['401', '200'])
  })

  it('allows and denies IPv4 clients, whatever they claim to be', async () => {
    const ask = (address) => from(address, `lan.${zone}`, '-H', 'X-Forwarded-For: 127.0.0.2', ...STATUS_ONLY)
    const addresses = ['127.0.0.2', '127.0.0.3', '127.0.0.20', TRUSTED_PROXY]
    expect(await Promise.all(addresses.map(ask))).toEqual(['200', '403', '403', '200'])
  })

  it('limits the rate of each client', async () => {
    const ask = (address) => from(address, `limited.${zone}`, ...STATUS_ONLY)
    expect((await Promise.all(Array(4).fill('127.0.0.2').map(ask))).sort()).toEqual(['200', '200', '200', '429'])
    expect(await ask('127.0.0.3')).toBe('200')
  })
})

it('takes a 20 MB upload with no settings', async () => {
  expect((await seen('one.test', { body: Buffer.alloc(20e6) })).bodyLength).toBe(20e6)
})

it('adds raw nginx text, and keeps the usual headers', async () => {
  expect((await seen('raw.test')).headers).toMatchObject({ 'x-raw': 'GET', host: 'raw.test', 'x-real-ip': '127.0.0.1' })
})

describe('forward_auth', () => {
  it.each(['none', 'expired'])('sends a client whose session is %s to the login page', async (Cookie) => {
    expect(await user.get('gated.test', { path: '/a?b', headers: { Cookie } })).toMatchObject({
      status: 302,
      headers: { location: 'https://login.test/?back=/a?b' },
    })
  })

  it('passes on a refusal', async () => {
    expect(await status('gated.test', { headers: { Cookie: 'banned' } })).toBe(403)
  })

  it("gives the service the gatekeeper's headers, never the client's", async () => {
    const as = (Cookie) => seen('gated.test', { body: 'abc', headers: { Cookie, 'X-User': 'root', X_User: 'root' } })
    expect(await as('ann')).toMatchObject({ bodyLength: 3, headers: { 'x-user': 'ann' } })
    expect(Object.values((await as('guest')).headers)).not.toContain('root')
  })
})

describe('X-Forwarded-*', () => {
  const claims = ['For: 192.0.2.7', 'Proto: https', 'Host: claimed.test', 'User: root']
  const headersFrom = async (address) =>
    JSON.parse(await from(address, 'one.test', ...claims.flatMap((claim) => ['-H', `X-Forwarded-${claim}`]))).headers

  it("replaces a client's", async () => {
    const headers = await headersFrom('127.0.0.2')
    expect(headers).toMatchObject({
      'x-real-ip': '127.0.0.2',
      'x-forwarded-for': '127.0.0.2',
      'x-forwarded-proto': 'http',
      'x-forwarded-host': 'one.test',
    })
    expect(headers).not.toHaveProperty('x-forwarded-user')
  })

  it("believes a trusted proxy's", async () => {
    expect(await headersFrom(TRUSTED_PROXY)).toMatchObject({
      'x-real-ip': '192.0.2.7',
      'x-forwarded-for': `192.0.2.7, ${TRUSTED_PROXY}`,
      'x-forwarded-proto': 'https',
      'x-forwarded-host': 'claimed.test',
    })
  })
})

it('logs requests to the journal', async () => {
  await user.get('two.test', { path: '/logged' })
  await expect
    .poll(() => user.sh('journalctl --user-unit=routing-proxy --output=cat'))
    .toContain('two.test 127.0.0.1 "GET /logged HTTP/1.1" 200')
})

it('refuses each hostile value in a host.yml, or serves it as plain text', async () => {
  const pieces = fc.constantFrom(...'"\'\\;{}#$ é\n', '$host', '${', '; return 418;', '} server {', 'a', '/')
  const texts = fc.sample(fc.string({ unit: pieces, minLength: 1, maxLength: 6 }), { seed: 5, numRuns: 60 })
  const long = ['$', '"', '\\', '語'].flatMap((unit) => [400, 440, 1900].map((count) => unit.repeat(count)))
  const routes = [
    ...[...texts, ...long].flatMap((text) => [
      { headers: { 'X-Text': `<${text}>` } },
      { redirect: `https://elsewhere.test/${text}` },
      { path: `/${text}`, strip_path: true },
      { headers: { [text]: 'a' } },
      ...['root', 'index', 'allow', 'redirect', 'rate_limit', 'max_body_size'].map((key) => ({ [key]: text })),
    ]),
    ...['255.255.255.255', '1:2:3:4:5:6:7::', '::2:3:4:5:6:7:8', '::ffff:10.0.0.1/128'].map((deny) => ({ deny })),
    ...['99999999999999999999999', '9999999999999g', '1.5k', 1e21].map((size) => ({ max_body_size: size })),
    ...['1.5ms', '0.0001s', '999999d'].map((send) => ({ timeouts: { send } })),
    ...[46, 47, 100].map((n) => ({ protocol: 'uwsgi', deny: '127.0.0.1', headers: { ['x'.repeat(n)]: 'a' } })),
  ]
  const accepted = routes.flatMap((route, i) => {
    try {
      return [[`hostile-${i}.found`, route, parseHostSettings(stringify(route), 'host.yml', 'untrusted', () => {})]]
    } catch (error) {
      expect(error.message).toMatch(/^host\.yml:\d+:\d+ /)
      return []
    }
  })
  expect(accepted.length).toBeGreaterThan(100)
  await discoverAll(accepted, 'last.found')

  const requests = accepted.map(([host, , { path = '/' }]) => ({ host, path: encodeURI(path.replace(/\/?$/, '/')) }))
  const answers = await client('getAll', JSON.stringify(requests))
  for (const [i, [host, route, { redirect }]] of accepted.entries()) {
    const { status, headers, name } = answers[i]
    const about = `${host} ${JSON.stringify(route).slice(0, 200)}`
    expect(status, about).toBe(redirect ? 308 : route.protocol ? 403 : 200)
    if (status === 200) expect(name, about).toBe('shared')
    if (redirect?.includes('://')) expect(headers.location, about).toBe(redirect)
    if (route.headers?.['X-Text'])
      expect(Buffer.from(headers['x-text'], 'latin1').toString(), about).toBe(route.headers['X-Text'])
  }
})
