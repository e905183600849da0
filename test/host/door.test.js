// Static files, the PROXY protocol and metrics, for guests of a shared proxy. The tests run in order.
import { afterAll, beforeAll, describe, expect, it, onTestFinished } from 'vitest'
import { installBrowser, openBrowser } from './browser.js'
import { user } from './harness.js'
import { app, stackOf } from './stacks.js'

const [edge, site, blog] = ['edge', 'site', 'blog'].map((name) => stackOf(user, name, { settle_time: 0 }))

const FILES = {
  'public/index.html': 'home',
  'public/app.mjs': 'script',
  'public/docs/index.html': 'docs',
  'public/.env': 'secret',
  'public/.well-known/security.txt': 'contact',
  'public/config.php': 'secret',
  'public/config.PHP.bak': 'secret',
  'mail.conf': `user nginx; events {} http { access_log off; server { listen 25 proxy_protocol;
    return 200 "$proxy_protocol_addr $proxy_protocol_server_port $remote_addr"; } }`,
}

const SITE = {
  proxy: { stack: 'edge' },
  subnet: '172.30.8.0/24',
  services: {
    web: {
      routes: [
        { host: 'files.test', static: './public' },
        { host: 'office.test', static: './public', allow: '203.0.113.7' },
        { host: 'spa.test', static: { source: './public', fallback: 'index.html' } },
      ],
    },
    api: app({ host: 'api.test', path: '/v1', strip_path: true, static: './public' }, { start: 'on-demand' }),
    nightly: { image: 'docker.io/library/busybox', schedule: '@yearly', command: ['true'] },
    mail: {
      image: 'docker.io/library/nginx:stable-alpine',
      volumes: ['./mail.conf:/etc/nginx/nginx.conf:ro'],
      publish: ['v1', 'v2'].map((version, i) => ({ port: `${2521 + i}:25`, proxy_protocol: version })),
    },
  },
}

const BLOG = {
  proxy: { stack: 'edge', tls: 'internal' },
  services: {
    wp: {
      image: 'docker.io/library/wordpress:fpm',
      port: 9000,
      routes: [{ host: 'blog.test', protocol: 'fastcgi', static: 'html' }],
      links: ['db'],
      depends_on: ['db'],
      volumes: ['html:/var/www/html'],
      environment: { WORDPRESS_DB_HOST: 'db', WORDPRESS_DB_USER: 'wordpress', WORDPRESS_DB_PASSWORD: 'secret' },
    },
    db: {
      image: 'docker.io/library/mariadb',
      port: 3306,
      volumes: ['db:/var/lib/mysql'],
      environment: {
        MARIADB_DATABASE: 'wordpress',
        MARIADB_USER: 'wordpress',
        MARIADB_PASSWORD: 'secret',
        MARIADB_ROOT_PASSWORD: 'secret',
      },
    },
  },
}

const curl = async (...args) => (await user.run(['curl', '-s', '-m', '20', ...args])).stdout
const proxyRun = async () => (await edge.invocations())['edge-proxy.service']
let firstRun

beforeAll(async () => {
  installBrowser()
  await edge.up({
    proxy: {
      http: [8080, { listen: 8081, proxy_protocol: true }],
      https: 8443,
      trusted_proxies: ['127.0.0.2'],
      metrics: '127.0.0.1:9180',
    },
  })
  firstRun = await proxyRun()
  await Promise.all(Object.entries(FILES).map(([path, text]) => user.write(`${site.dir}/${path}`, text)))
  await user.sh(`cd ${site.dir}/public; ln -s /etc/passwd link.txt; ln -s /etc linked`)
  await Promise.all([site.up(SITE), blog.up(BLOG)])
}, 600_000)

afterAll(async () => {
  await Promise.all([site.remove(), blog.remove()])
  await edge.remove()
})

describe('static', () => {
  it('serves a folder for a service with no image, and the proxy is not restarted for it', async () => {
    expect(await user.get('files.test')).toMatchObject({ status: 200, body: 'home' })
    expect((await user.get('files.test', { path: '/app.mjs' })).headers['content-type']).toMatch(/^text\/javascript/)
    expect((await user.get('files.test', { path: '/docs' })).headers.location).toBe('/docs/')
    expect((await user.get('files.test', { path: '/docs/' })).body).toBe('docs')
    expect((await user.get('files.test', { path: '/.well-known/security.txt' })).body).toBe('contact')
    expect(await proxyRun()).toBe(firstRun)
  })

  it.each(['/missing', '/.env', '/config.php', '/config.PHP.bak', '/link.txt', '/linked/passwd'])(
    'has no file for %s, and shows the fallback page if there is one',
    async (path) => {
      expect((await user.get('files.test', { path })).status).toBe(404)
      expect(await user.get('spa.test', { path })).toMatchObject({ status: 200, body: 'home' })
    },
  )

  it('leaves the service asleep for a file, and gives it the rest', async () => {
    expect((await user.get('api.test', { path: '/v1/app.mjs' })).body).toBe('script')
    expect((await user.systemctl('is-active', 'site-api')).stdout).toBe('inactive\n')
    const seen = async (options) => JSON.parse((await user.get('api.test', options)).body)
    expect(await seen({ path: '/v1/v1/users?a=b' })).toMatchObject({ url: '/v1/users?a=b' })
    expect(await seen({ path: '/v1/app.mjs', body: 'x' })).toMatchObject({ method: 'POST', url: '/app.mjs' })
  })
})

describe('the PROXY protocol', () => {
  const office = (from, port, ...args) =>
    curl(
      '-o',
      '/dev/null',
      '-w',
      '%{http_code}',
      '--interface',
      from,
      '-H',
      'Host: office.test',
      ...args,
      `http://127.0.0.1:${port}/`,
    )
  const relayed = (client) => ['--haproxy-clientip', client]
  const forwarded = ['-H', 'X-Forwarded-For: 203.0.113.7']

  it('is believed from a trusted front only', async () => {
    expect(await office('127.0.0.2', 8081, ...relayed('203.0.113.7'))).toBe('200')
    expect(await office('127.0.0.3', 8081, ...relayed('203.0.113.7'))).toBe('403')
  })

  it("ignores a relayed client's own headers, and leaves the other listeners as they were", async () => {
    expect(await office('127.0.0.2', 8081, ...relayed('203.0.113.8'), ...forwarded)).toBe('403')
    expect(await office('127.0.0.2', 8080, ...forwarded)).toBe('200')
    const own = [...forwarded, '-H', 'X-Forwarded-Proto: https', '-H', 'Host: api.test']
    const seen = await curl('--interface', '127.0.0.2', ...relayed('203.0.113.8'), ...own, 'http://127.0.0.1:8081/v1/x')
    expect(JSON.parse(seen).headers).toMatchObject({ 'x-forwarded-for': '203.0.113.8', 'x-forwarded-proto': 'http' })
  })

  it.each([2521, 2522])("tells a published port's service of its client, on port %i", async (port) => {
    expect(await curl('--interface', '127.0.0.9', `http://127.0.0.1:${port}/`)).toBe(`127.0.0.9 ${port} 172.30.8.1`)
    expect(await curl(`http://[::1]:${port}/`)).toBe(`::1 ${port} 172.30.8.1`)
  })
})

it('runs WordPress on PHP-FPM in a browser: log in, upload a picture, see it on the page', async () => {
  const browser = await openBrowser()
  onTestFinished(() => browser.close())
  const page = await browser.newPage({ baseURL: 'https://blog.test:8443', ignoreHTTPSErrors: true })
  page.setDefaultTimeout(90_000)
  const failed = []
  page.on('response', (response) => response.status() >= 400 && failed.push(`${response.status()} ${response.url()}`))

  await page.goto('/')
  await page.fill('#weblog_title', 'Pictures')
  await page.fill('#user_login', 'admin')
  await page.fill('#admin_email', 'admin@blog.test')
  // The page's own script makes this up.
  await expect.poll(() => page.inputValue('#pass1')).not.toBe('')
  const password = await page.inputValue('#pass1')
  await page.click('#submit')
  await page.click('a[href$="wp-login.php"]')

  // A moment after loading, the page moves the focus, which would split what is being typed.
  await page.waitForSelector('#user_login:focus')
  await page.fill('#user_login', 'admin')
  await page.fill('#user_pass', password)
  await page.click('#wp-submit')
  await page.waitForURL('/wp-admin/')
  expect(await page.title()).toContain('Dashboard')

  const buffer = await page.screenshot({ clip: { x: 0, y: 0, width: 120, height: 80 } })
  await page.goto('/wp-admin/media-new.php')
  await page.waitForFunction(() => globalThis.uploader?.runtime)
  const [upload] = await Promise.all([
    page.waitForResponse('**/async-upload.php'),
    page.setInputFiles('.moxie-shim input', { name: 'picture.png', mimeType: 'image/png', buffer }),
  ])
  expect(upload.status()).toBe(200)
  const url = await page.getAttribute('.copy-attachment-url', 'data-clipboard-text')
  const posted = await page.evaluate(async (src) => {
    const nonce = await (await fetch('/wp-admin/admin-ajax.php?action=rest-nonce')).text()
    const body = new URLSearchParams({ title: 'A picture', status: 'publish', content: `<img src="${src}">` })
    const post = await fetch('/?rest_route=/wp/v2/posts', { method: 'POST', headers: { 'X-WP-Nonce': nonce }, body })
    return { status: post.status, text: await post.text() }
  }, url)
  expect(posted).toEqual({ status: 201, text: expect.stringContaining('picture.png') })

  await page.goto('/')
  await expect.poll(() => page.$eval('img[src$="picture.png"]', (img) => img.naturalWidth)).toBe(120)
  expect(failed).toEqual([])
})

it('gives PHP-FPM each of many posts in a row, though it closes every connection', async () => {
  const posts = [
    '-k',
    '-d',
    'a=b',
    '-o',
    '/dev/null',
    '-w',
    '%{http_code}\n',
    '--connect-to',
    '::127.0.0.1',
    '-m',
    '120',
  ]
  const statuses = await curl(...posts, 'https://blog.test:8443/wp-admin/admin-ajax.php?action=heartbeat&n=[1-200]')
  expect(statuses).toBe('200\n'.repeat(200))
})

describe('metrics', () => {
  const scrape = () => curl('http://127.0.0.1:9180/metrics')
  const valueOf = async (series) =>
    Number(
      (await scrape())
        .split('\n')
        .find((line) => line.startsWith(`socket_gen_${series} `))
        ?.split(' ')[1],
    )

  it("counts each request under its route's stack, and none under a name that a client made up", async () => {
    const series = 'requests_total{stack="site",service="web",host="spa.test",path="/",status="2xx"}'
    await expect.poll(() => valueOf(series)).toBe(6)
    await curl('-H', 'Host: spa.test', 'http://127.0.0.1:8080/page[1-500]')
    await user.get('made-up.test')
    await expect.poll(() => valueOf(series)).toBe(506)
    await expect.poll(() => valueOf('requests_total{stack="edge",service="",host="",path="",status="4xx"}')).toBe(1)
    expect(await scrape()).not.toContain('made-up')
  })

  it('has states, wake-ups and certificates, in a form that promtool accepts', async () => {
    expect(await valueOf('service_state{stack="blog",service="wp",state="running"}')).toBe(1)
    expect(await valueOf('service_state{stack="site",service="nightly",state="scheduled"}')).toBe(1)
    expect(await valueOf('service_wakeups_total{stack="site",service="api"}')).toBe(1)
    const expiry = await valueOf('certificate_expiry_timestamp_seconds{stack="blog",host="blog.test",fallback="false"}')
    expect(expiry).toBeGreaterThan(Date.now() / 1000)
    expect(await user.run(['promtool', 'check', 'metrics'], { input: await scrape() })).toMatchObject({
      status: 0,
      stderr: '',
    })
  })

  it('counts a restart, and goes on counting requests after the proxy has had one', async () => {
    const series = 'requests_total{stack="site",service="web",host="spa.test",path="/",status="2xx"}'
    await user.sh('podman kill site-mail; systemctl --user restart edge-proxy.service')
    await user.get('spa.test')
    await expect.poll(() => valueOf(series)).toBe(507)
    await expect.poll(() => valueOf('service_restarts_total{stack="site",service="mail"}')).toBe(1)
  })
})

it('stops and starts a file server with its service', async () => {
  expect((await site.json('stop', 'api')).stopped.sort()).toEqual(['api', 'api-static'])
  expect((await user.get('api.test', { path: '/v1/app.mjs' })).status).toBe(503)
  await site.json('start', 'api')
  expect((await user.get('api.test', { path: '/v1/app.mjs' })).body).toBe('script')
})
