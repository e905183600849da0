// What real apps need of the proxy, where nginx's own defaults would get in their way.
import { readFileSync } from 'node:fs'
import { afterAll, beforeAll, describe, expect, it } from 'vitest'
import { eventually, user } from './harness.js'
import { stackOf } from './stacks.js'

const stack = stackOf(user, 'front-door')
const FRONT = ['--interface', '127.0.0.9', '-H', 'X-Forwarded-Proto: https']

const routesOf = (name, protocol) =>
  [
    { host: `${name}.test` },
    { host: `prefix.${name}.test`, path: '/app', strip_path: true },
    { host: `secure.${name}.test`, tls: 'internal' },
    { host: `gated.${name}.test`, forward_auth: { service: 'node', path: '/verify' } },
    { host: `small.${name}.test`, max_body_size: '1k' },
  ].map((route) => ({ ...route, protocol }))

const settings = {
  proxy: {
    http: 8080,
    https: 8443,
    https_port: 443,
    tls: 'off',
    trusted_proxies: ['127.0.0.9'],
    error_pages: { not_found: 'missing.html' },
    nginx: 'add_header X-Everywhere yes always; send_timeout 2h;',
  },
  services: {
    node: {
      image: 'localhost/app',
      command: ['node', '/srv/app.js', '3000'],
      volumes: ['./programs:/srv:ro'],
      port: 3000,
      routes: [
        ...routesOf('node', 'http'),
        { host: 'own.test', compress: true, error_page: 'down.html', headers: { 'X-Own': 'yes' } },
        { host: 'moved.test', redirect: 'node.test' },
        { host: 'moved.test', path: '/lan', redirect: 'node.test', allow: '127.0.0.2' },
        { host: 'moved.test', path: '/password', redirect: 'node.test', basic_auth: 'htpasswd' },
        {
          host: 'moved.test',
          path: '/login',
          redirect: 'node.test',
          forward_auth: { service: 'node', path: '/verify' },
        },
      ],
    },
    php: {
      image: 'docker.io/library/php:fpm',
      volumes: ['./programs:/var/www/html:ro'],
      port: 9000,
      routes: routesOf('php', 'fastcgi'),
    },
    python: { image: 'localhost/uwsgi', port: 3031, routes: [{ host: 'python.test', protocol: 'uwsgi' }] },
  },
}

/** `feed` is a command whose output curl can upload with `-T -`. Each header is a list. */
async function ask(url, args = [], feed = 'true') {
  const curl = ['curl', '-sgk', '-m', '30', '--connect-to', ':80:127.0.0.1:8080', '--connect-to', ':443:127.0.0.1:8443']
  const report = ['--write-out', '%{stderr}%{response_code} %{header_json}']
  const { stdout, stderr } = await user.run(['sh', '-c', `${feed} | "$@"`, 'sh', ...curl, ...report, ...args, url])
  return { status: Number(stderr.slice(0, 3)), body: stdout, headers: JSON.parse(stderr.slice(4)) }
}
const seen = async (...args) => JSON.parse((await ask(...args)).body)
const zeros = (size) => `head -c ${size} /dev/zero`
const sized = (size) => ['-T', '-', '-H', 'Transfer-Encoding:', '-H', `Content-Length: ${size}`]
const setting = (cookies) => cookies.map((cookie) => `cookie[]=${encodeURIComponent(cookie)}`).join('&')

beforeAll(async () => {
  const files = { 'missing.html': 'No $such "place"', 'down.html': 'Back soon', htpasswd: 'ann:{PLAIN}secret' }
  for (const name of ['app.js', 'index.php']) {
    files[`programs/${name}`] = readFileSync(new URL(`front-door/${name}`, import.meta.url))
  }
  files['programs/package.json'] = '{ "type": "module" }'
  await Promise.all(Object.entries(files).map(([name, text]) => user.write(`${stack.dir}/${name}`, text)))
  await stack.up(settings)
  await eventually(async () => (await ask('https://secure.php.test/')).status === 200)
})

afterAll(() => stack.remove())

describe.each(['node', 'php'])('in front of %s', (name) => {
  it('carries 12 KB of cookies each way', async () => {
    const cookies = [0, 1, 2].map((i) => `part${i}=${'x'.repeat(4000)}`)
    const { body, headers } = await ask(`http://${name}.test/?${setting(cookies)}`, [
      '-H',
      `Cookie: ${cookies.join('; ')}`,
    ])
    expect(headers['set-cookie']).toEqual(cookies)
    expect(JSON.parse(body).cookie).toBe(cookies.join('; '))
  })

  it('takes a body of unknown length over both versions of HTTP, within the limit', async () => {
    expect((await seen(`http://${name}.test/`, ['-T', '-'], zeros(3e6))).size).toBe(3e6)
    expect((await seen(`https://secure.${name}.test/`, ['--http2', '-T', '-'], zeros(3e6))).size).toBe(3e6)
    expect((await ask(`http://small.${name}.test/`, ['-T', '-'], zeros(2000))).status).toBe(413)
  })

  it('guards such a body, and strips its path', async () => {
    expect((await ask(`http://gated.${name}.test/`, ['-T', '-'], zeros(9))).status).toBe(302)
    expect((await seen(`http://gated.${name}.test/`, ['-T', '-', '-H', 'Cookie: member'], zeros(9))).size).toBe(9)
    expect(await seen(`http://prefix.${name}.test/app/a`, ['-T', '-'], zeros(9))).toMatchObject({ url: '/a', size: 9 })
  })

  const site = `http://prefix.${name}.test`
  it.each([
    ['/login?a=/b', '/app/login?a=/b'],
    [`${site}/login`, `${site}/app/login`],
    ['/apple', '/app/apple'],
    ...['/app', '/app/login', `${site}/app?a`, 'http://other.test/a', '//other.test/a', 'next'].map((to) => [to, to]),
  ])('turns a redirect to %s under a prefix into %s', async (to, location) => {
    expect((await ask(`${site}/app/?to=${encodeURIComponent(to)}`)).headers.location).toEqual([location])
  })

  it('keeps cookies under the prefix', async () => {
    const after = async (...cookies) => (await ask(`${site}/app/?${setting(cookies)}`)).headers['set-cookie']
    const dated = 'a=1; Expires=Wed, 21 Oct 2099 07:28:00 GMT'
    expect(await after(`${dated}; path=/admin; Secure`, 'b=2; Path=/', 'c=3; Path=/app/c', 'd=4')).toEqual([
      `${dated}; path=/app/admin; Secure`,
      'b=2; Path=/app',
      'c=3; Path=/app/c',
      'd=4',
    ])
    expect(await after('__Host-a=1; Path=/; Secure')).toEqual(['__Host-a=1; Path=/; Secure'])
  })

  it('adds the last slash for a browser only, and keeps escapes', async () => {
    expect(await ask(`${site}/app?a=1`)).toMatchObject({ status: 308, headers: { location: ['/app/?a=1'] } })
    expect(await seen(`${site}/app`, ['-d', 'a'])).toMatchObject({ url: '/', size: 1 })
    expect((await seen(`${site}/app/main...fix%2Fone`)).url).toBe('/main...fix%2Fone')
  })

  it('believes only a trusted front that it has ended TLS', async () => {
    const url = `http://secure.${name}.test/a`
    expect(await seen(url, FRONT)).toMatchObject({ scheme: 'https', port: '443' })
    for (const args of [FRONT.slice(0, 2), FRONT.slice(2)]) {
      expect((await ask(url, args)).headers.location).toEqual([`https://secure.${name}.test/a`])
    }
  })

  it.each([
    ['member', 200, ['own']],
    ['stranger', 302, []],
    ['expired', 302, []],
    ['banned', 403, []],
  ])("gives a client who is %s the login service's cookies", async (who, status, own) => {
    const answer = await ask(`http://gated.${name}.test/?${setting(['own=1'])}`, ['-H', `Cookie: ${who}`])
    const cookies = answer.headers['set-cookie']
    expect(answer.status).toBe(status)
    expect(cookies.map((cookie) => cookie.split('=')[0])).toEqual([...own, 'first', 'second', 'third'])
    expect(cookies).toContain('first=1; Expires=Wed, 21 Oct 2099 07:28:00 GMT; Path=/')
  })

  it('keeps the headers that raw text adds', async () => {
    expect((await ask(`http://${name}.test/`)).headers['x-everywhere']).toEqual(['yes'])
  })
})

describe('uploads', () => {
  it('have no limit when they are streamed', async () => {
    expect((await ask('http://node.test/refuse', sized(2 ** 40), zeros(5e7))).body).toBe('over quota')
    expect((await seen('http://node.test/', ['-T', '-'], zeros('101M'))).size).toBe(101 * 2 ** 20)
  })

  it.each(['php', 'python'])("to %s stay out of the proxy's memory", async (name) => {
    const held = `${stack.dir}/held`
    const measure = `podman exec front-door-proxy df -m /tmp | awk 'END { print $3 }' >${held}`
    const feed = `{ yes | head -c 20000000; ${measure}; echo; }`
    expect((await ask(`http://${name}.test/`, [...sized(20_000_001), '-o', '/dev/null'], feed)).status).toBe(200)
    expect(parseInt(await user.sh(`cat ${held}`))).toBeLessThan(5)
  })

  it('are bounded when the proxy has to hold them', async () => {
    expect((await seen('http://python.test/', ['-T', '-'], 'echo abc')).body).toBe('abc\n')
    expect((await ask('http://python.test/', ['-T', '-'], zeros('101M'))).status).toBe(413)
  })

  it('can be refused by the service before their end', async () => {
    expect(await ask('http://node.test/refuse', sized(5e7), zeros(5e7))).toMatchObject({
      status: 403,
      body: 'over quota',
    })
  })
})

it('sends Upgrade only to a client that is switching protocols', async () => {
  expect(await ask('https://secure.node.test/apache', ['--http2'])).toMatchObject({ status: 200, body: 'page' })
  const handshake = ['-i', '-H', 'Connection: Upgrade', '-H', 'Upgrade: websocket']
  expect((await ask('http://node.test/', handshake)).body.match(/^upgrade: .*/gim)).toEqual(['Upgrade: websocket'])
})

it('makes https URLs behind a front', async () => {
  expect((await ask('http://moved.test/a', FRONT)).headers.location).toEqual(['https://node.test/a'])
  expect((await ask('http://gated.node.test/a', FRONT)).headers.location[0]).toContain('back=https://gated.node.test/a')
})

it.each([
  ['/lan', 403, ['--interface', '127.0.0.2']],
  ['/password', 401, ['--user', 'ann:secret']],
  ['/login', 302, ['-H', 'Cookie: member']],
])('guards the redirect at %s', async (path, refusal, proof) => {
  const url = `http://moved.test${path}`
  expect((await ask(url)).status).toBe(refusal)
  expect(await ask(url, proof)).toMatchObject({ status: 308, headers: { location: [`http://node.test${path}`] } })
})

it('compresses text on request, and never events', async () => {
  const encoding = async (url) => (await ask(url, ['--compressed'])).headers['content-encoding']
  expect(await ask('http://own.test/text', ['--compressed'])).toMatchObject({
    body: 'a{}'.repeat(1000),
    headers: { 'content-encoding': ['gzip'], vary: ['Accept-Encoding'] },
  })
  expect(await encoding('http://own.test/events')).toBeUndefined()
  expect(await encoding('http://node.test/text')).toBeUndefined()
})

describe('error pages', () => {
  it('are plain by default', async () => {
    const { status, body } = await ask('http://node.test/crash')
    expect([status, body]).toEqual([502, expect.stringContaining('Service unavailable')])
    expect(body).not.toContain('nginx')
  })

  it("can be the user's own, for any method", async () => {
    for (const url of ['http://unknown.test/', 'http://prefix.node.test/outside']) {
      expect(await ask(url, ['-d', 'a'])).toMatchObject({ status: 404, body: 'No $such "place"' })
    }
    expect(await ask('http://own.test/crash', ['-d', 'a'])).toMatchObject({
      status: 502,
      body: 'Back soon',
      headers: { 'content-type': ['text/html; charset=utf-8'], 'x-own': ['yes'] },
    })
  })
})

describe('builtin:nginx', () => {
  const dir = `${stack.dir}/builtin`
  const get = (host, path, args = [], feed) =>
    ask(`http://127.0.0.1:8090${path}`, ['-H', `Host: ${host}`, ...args], feed)

  beforeAll(async () => {
    await user.sh(`mkdir -p ${dir}/sockets/a.test
      systemd-run --user --collect --unit=builtin-door-app node ${stack.dir}/programs/app.js ${dir}/sockets/a.test/s.sock
      systemd-run --user --collect --unit=builtin-door-proxy -E LISTEN_ADDRS=8090 -E SOCKETGEN_RUN_DIR=${dir} \\
        -E SOCKETGEN_TRUSTED_PROXY=127.0.0.9 socket-gen --template builtin:nginx --output ${dir}/config \\
        --launch "nginx -e stderr -c ${dir}/config -g 'daemon off;'" \\
        --command 'nginx -e stderr -c ${dir}/config -s reload' ${dir}/sockets`)
    await eventually(async () => (await get('a.test', '/')).status === 200)
  })
  afterAll(() => user.systemctl('stop', 'builtin-door-*'))

  it('carries 12 KB of cookies each way', async () => {
    const cookie = `a=${'x'.repeat(12_000)}`
    const { body, headers } = await get('a.test', `/?${setting([cookie])}`, ['-H', `Cookie: ${cookie}`])
    expect([JSON.parse(body).cookie, ...headers['set-cookie']]).toEqual([cookie, cookie])
  })

  it('believes only a trusted front that it has ended TLS', async () => {
    const scheme = async (args) => JSON.parse((await get('a.test', '/', args)).body).scheme
    expect([await scheme(FRONT), await scheme(FRONT.slice(2))]).toEqual(['https', 'http'])
  })

  it('passes on an early answer, and no stray Upgrade', async () => {
    expect((await get('a.test', '/refuse', sized(5e7), zeros(5e7))).body).toBe('over quota')
    expect((await get('a.test', '/apache')).headers).not.toHaveProperty('upgrade')
  })

  it('has plain error pages', async () => {
    expect(await get('b.test', '/')).toMatchObject({ status: 404, body: expect.stringMatching(/Not found<\/h1>\n$/) })
    expect(await get('a.test', '/crash')).toMatchObject({ status: 502, body: expect.stringContaining('unavailable') })
  })
})
