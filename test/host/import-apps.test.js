// Compose files in the manner of the apps' own give the same answers at the same addresses, imported or not.
import { afterAll, beforeAll, describe, expect, it } from 'vitest'
import { firstOrAll } from './extent.js'
import { eventually, user } from './harness.js'
import { HOST, INTERNET, runOutside, serveOutside, startOutside, stopOutside } from './outside.js'
import { stackOf } from './stacks.js'

const FEED = `<rss version="2.0"><channel><title>News</title><link>http://news.test/</link>
<item><title>Fetched from outside</title><link>http://news.test/1</link></item></channel></rss>`
const FEED_SERVER = `require('http').createServer((_, response) => response.end(process.argv[1])).listen(8001)`

const BLOG = `
services:
  wordpress:
    image: docker.io/library/wordpress
    restart: always
    ports: ["8080:80"]
    environment: { WORDPRESS_DB_HOST: db, WORDPRESS_DB_USER: blog, WORDPRESS_DB_PASSWORD: secret, WORDPRESS_DB_NAME: blog }
    volumes: ["html:/var/www/html", "./uploads:/var/www/html/wp-content/uploads"]
  db:
    image: docker.io/library/mariadb
    restart: always
    environment: { MARIADB_DATABASE: blog, MARIADB_USER: blog, MARIADB_PASSWORD: secret, MARIADB_ROOT_PASSWORD: secret }
    volumes: ["db:/var/lib/mysql"]
volumes: { html: {}, db: {} }`

// Miniflux exits while the database is still being made, and relies on being restarted.
const FEEDS = `
services:
  miniflux:
    image: docker.io/miniflux/miniflux
    restart: always
    ports: ["8470:8080"]
    depends_on: [db]
    environment:
      - DATABASE_URL=postgres://miniflux:secret@db/miniflux?sslmode=disable
      - RUN_MIGRATIONS=1
      - CREATE_ADMIN=1
      - ADMIN_USERNAME=admin
      - ADMIN_PASSWORD=password
  db:
    image: docker.io/library/postgres
    environment: [POSTGRES_USER=miniflux, POSTGRES_PASSWORD=secret]
    volumes: ["db:/var/lib/postgresql/data"]
volumes: { db: {} }`

const SITE = `
services:
  front:
    image: docker.io/library/nginx:stable-alpine
    ports: ["8471:80"]
    depends_on: [app]
    volumes: ["./nginx.conf:/etc/nginx/nginx.conf:ro"]
  app:
    image: docker.io/library/busybox
    init: true
    command: [sh, -c, "echo behind nginx > /tmp/index.html; exec httpd -f -p 7001 -h /tmp"]
  ssh:
    image: localhost/sshd
    ports: ["2222:22"]
    env_file: keys.env`

const NGINX = 'user nginx; events {} http { server { listen 80; location / { proxy_pass http://app:7001; } } }'

const PROJECTS = { blog: BLOG, feeds: FEEDS, site: SITE }
const dirOf = (name) => stackOf(user, name).dir
const soon = (attempt) => eventually(attempt, { timeout: 150_000, interval: 1000 })

const RUNNERS = {
  'socket-gen': {
    up: 'socket-gen import > socket-gen.yml && socket-gen up',
    down: '[ ! -s socket-gen.yml ] || socket-gen down',
  },
  'podman-compose': { up: 'podman-compose up --detach', down: 'podman-compose down --timeout 1' },
}

beforeAll(async () => {
  await startOutside()
  await serveOutside(8001, ['node', '-e', FEED_SERVER, FEED])
})
afterAll(stopOutside)

describe.each(firstOrAll(Object.entries(RUNNERS)))('under %s', (_, { up, down }) => {
  const start = (name) => user.sh(up, { cwd: dirOf(name) })

  beforeAll(async () => {
    for (const [name, text] of Object.entries(PROJECTS)) await user.write(`${dirOf(name)}/compose.yaml`, text)
  })

  // They stay up until the end, so each import has the earlier ones to keep clear of.
  afterAll(async () => {
    for (const name of Object.keys(PROJECTS)) {
      const volumes = `podman volume ls --quiet --filter 'name=^${name}_' | xargs -r podman volume rm --force`
      await user.sh(`cd ${dirOf(name)}; ${down}; cd; ${volumes}; podman unshare rm -rf ${dirOf(name)}`)
    }
  })

  it('installs WordPress, which keeps an upload in a bind mount', async () => {
    const site = `http://${HOST.lan}:8080`
    const curl = (args) => user.sh(`curl -sS --fail-with-body -b jar -c jar ${args}`, { cwd: dirOf('blog') })
    await user.sh(`mkdir ${dirOf('blog')}/uploads`)
    await start('blog')
    await soon(async () => expect(await curl(`'${site}/wp-admin/install.php?step=1'`)).toContain('weblog_title'))
    const form = 'weblog_title=Blog&user_name=admin&admin_password=pw&admin_password2=pw&admin_email=a@example.com'
    expect(await curl(`-d '${form}' '${site}/wp-admin/install.php?step=2'`)).toContain('Success')
    await curl(`-d 'log=admin&pwd=pw' ${site}/wp-login.php`)
    const nonce = await curl(`'${site}/wp-admin/admin-ajax.php?action=rest-nonce'`)
    const file = `-H 'Content-Type: text/plain' -H 'Content-Disposition: attachment; filename=note.txt' -d 'kept here'`
    const { source_url: url } = JSON.parse(
      await curl(`-H 'X-WP-Nonce: ${nonce}' ${file} '${site}/?rest_route=/wp/v2/media'`),
    )
    expect(url).toContain(`${site}/wp-content/uploads/`)
    expect((await runOutside(['curl', '-s', url])).stdout).toBe('kept here')
    expect(await user.sh(`cat ${dirOf('blog')}/uploads/*/*/note.txt`)).toBe('kept here')
  })

  it('has Miniflux fetch a feed into PostgreSQL', async () => {
    const headers = { Authorization: `Basic ${btoa('admin:password')}` }
    const api = async (path, body) =>
      JSON.parse((await user.get('localhost', { port: 8470, path: `/v1/${path}`, headers, body })).body)
    await start('feeds')
    await soon(async () => expect(await api('me')).toMatchObject({ username: 'admin' }))
    const feed = JSON.stringify({ feed_url: `http://${INTERNET}:8001/feed`, category_id: 1 })
    expect(await api('feeds', feed)).toEqual({ feed_id: expect.any(Number) })
    expect((await api('entries')).entries).toMatchObject([{ title: 'Fetched from outside' }])
  })

  it('serves an app through its own nginx, and takes an SSH login', async () => {
    const cwd = dirOf('site')
    await user.write(`${cwd}/nginx.conf`, NGINX)
    await user.sh(`ssh-keygen -q -t ed25519 -N '' -f key; echo "AUTHORIZED_KEYS=$(cat key.pub)" > keys.env`, { cwd })
    await start('site')
    await soon(async () => expect((await runOutside(['curl', '-s', `${HOST.lan}:8471`])).stdout).toBe('behind nginx\n'))
    const ssh = 'ssh -i key -p 2222 -o BatchMode=yes -o StrictHostKeyChecking=no -o UserKnownHostsFile=/dev/null'
    await soon(async () => expect(await user.sh(`${ssh} app@${HOST.lan} id -un`, { cwd })).toBe('app\n'))
  })
})
