// Projects move from Debian's Docker, and are left to it when a move fails.
import { afterAll, beforeAll, describe, expect, it } from 'vitest'
import { eventually, root, stopDocker, user } from './harness.js'

const BLOG = `
services:
  wordpress:
    image: docker.io/library/wordpress
    restart: always
    ports: ["8080:80"]
    depends_on: [db]
    environment: { WORDPRESS_DB_HOST: db, WORDPRESS_DB_USER: blog, WORDPRESS_DB_PASSWORD: secret, WORDPRESS_DB_NAME: blog }
  db:
    image: docker.io/library/mariadb
    restart: unless-stopped
    environment: { MARIADB_DATABASE: blog, MARIADB_USER: blog, MARIADB_PASSWORD: secret, MARIADB_ROOT_PASSWORD: secret }
    volumes: ["db:/var/lib/mysql"]
volumes: { db: {} }`

// It changes its files as it stops, which is after the first copy. Under podman it does as the file "trial" says.
const SERVE = `
if [ ! -e /.dockerenv ]; then
  case $(cat /shared/trial) in fail) exit 3 ;; esac
fi
last() { cd /data; rm -rf gone link; mkdir -p link; echo $(($(cat stops) + 1)) > stops; [ ! -d old ] || mv old new; exit; }
trap last TERM
httpd -f -p 8000 -h /data & wait`

const FILES = `
services:
  app:
    build: { context: ., dockerfile: Refusing }
    image: files-app
    profiles: [web]
    user: "1000:1000"
    restart: on-failure:4
    command: [sh, /shared/serve.sh]
    ports: ["\${PORT:-8471}:8000"]
    volumes: ["data:/data", "./shared:/shared"]
volumes: { data: {} }`

const FILL = `cd /data; echo mine > index.html; echo 0 > stops; mkdir old gone; echo x > old/x; echo y > gone/y; ln -s /etc link
  echo linked > one; ln one two; ln -s one soft; mkfifo pipe; echo odd > "$(printf 'a b\\n\\377\\\\n')"
  dd if=/dev/zero of=sparse bs=1 count=1 seek=4G; head -c 20000000 /dev/urandom > big
  chown -R 1000:1000 .; chown 70:71 one; chown 2000:0 big; chmod 4750 one; chmod 2710 .; touch -d '2001-02-03 04:05:06' one old`

const DESCRIBE = `cd /data; find . ! -name stops -exec stat -c '%N %F %u:%g %a %h' {} + | sort; stat -c '%Y %s' one sparse; md5sum big a*`

const soon = (attempt) => eventually(attempt, { timeout: 150_000, interval: 500 })

function projectIn(name) {
  const cwd = `${user.home}/${name}`
  return {
    cwd,
    sh: (script, input) => user.sh(script, { cwd, input }),
    migrate: (...args) => user.run(['socket-gen', 'migrate', ...args], { cwd }),
    remove: (project) =>
      user.sh(`cd ${cwd}; export COMPOSE_PROJECT_NAME=${project}; socket-gen down; docker compose --profile web down -v -t 0
        podman volume ls -q --filter 'name=^${project}_' | xargs -r podman volume rm -f; cd; podman unshare rm -rf ${cwd}`),
  }
}

const underDocker = (name) =>
  user.sh(`docker inspect -f '{{.State.Running}} {{.HostConfig.RestartPolicy}}' ${name}`).then((text) => text.trim())

beforeAll(() => root.sh('systemctl start docker'))
afterAll(stopDocker)

describe('a project with all kinds of files', () => {
  const { cwd, sh, migrate, remove } = projectIn('files')
  const page = async () => (await user.get('localhost', { port: 8471 })).body
  const expectAsBefore = () =>
    soon(async () => {
      expect(await underDocker('moved-app-1')).toBe('true {on-failure 4}')
      expect(await page()).toBe('mine\n')
      const ours =
        'podman ps -aq --filter name=moved; podman volume ls -q --filter name=moved; ls -I owners.json ~/.local/state/socket-gen/moved'
      const readers =
        'docker ps -aq --filter label=socket-gen.reader; docker images -q --filter label=socket-gen.reader'
      expect((await user.run(['sh', '-c', `${ours}; ${readers}`])).stdout).toBe('')
    })

  beforeAll(async () => {
    await user.write(`${cwd}/compose.yaml`, FILES)
    await user.write(`${cwd}/shared/serve.sh`, SERVE)
    await user.write(`${cwd}/Refusing`, 'FROM localhost/nowhere')
    await sh(`podman save docker.io/library/busybox | docker load -q
      docker commit -c 'HEALTHCHECK --interval=2s CMD true' $(docker create --name base busybox true) files-app; docker rm base
      touch shared/trial; docker compose -p moved --profile web up -d --no-build`)
    await sh('docker exec -i -u 0 moved-app-1 sh -e', FILL)
  })
  afterAll(() => remove('moved'))

  it('is what "up" points to, in place of starting a second copy', async () => {
    const { status, stderr } = await user.run(
      ['socket-gen', 'compose', '-p', 'moved', '--profile', 'web', 'up', '-d'],
      { cwd },
    )
    expect(stderr).toMatch(/Docker runs this project now.*socket-gen migrate.*\nNothing has been changed/)
    expect(status).toBe(1)
  })

  it('does nothing with no terminal and no --yes', async () => {
    const { status, stderr } = await migrate()
    expect(stderr).toContain('copy the volume moved_data')
    expect(stderr).toContain('Nothing has been changed. To go on, add --yes.')
    expect(status).toBe(1)
    await expectAsBefore()
  })

  it('names a low port and a volume that holds data, before anything stops', async () => {
    await sh(
      'podman volume create moved_data; echo theirs > $(podman volume inspect -f {{.Mountpoint}} moved_data)/file',
    )
    const { stderr } = await user.run(['env', 'PORT=81', 'socket-gen', 'migrate', '--yes'], { cwd })
    expect(stderr).toContain('podman has a volume moved_data that holds data')
    expect(stderr).toContain('ip_unprivileged_port_start=81')
    expect(await sh('podman volume export moved_data | tar -xO; podman volume rm moved_data')).toContain('theirs')
  })

  it("gives a remedy for root's files in a bind mount", async () => {
    await sh('docker exec -u 0 moved-app-1 sh -c "umask 077; echo root > /shared/roots"')
    const { stderr } = await migrate('--yes')
    expect(stderr).toContain(`could not change ${cwd}/shared/roots, which belongs to root`)
    expect(await sh('docker exec moved-app-1 cat /data/stops')).toBe('0\n')
    await root.sh(stderr.match(/(?<=sudo )chown.*/g).join('\n'))
  })

  it('goes back to Docker if a service does not stay up', async () => {
    await sh('echo fail > shared/trial')
    const { status, stderr } = await migrate('--yes', '--wait', '5s')
    expect(stderr).toContain('moved-app.service did not start')
    expect(stderr).toContain("Docker's project runs again")
    expect(status).toBe(1)
    await expectAsBefore()
  })

  it('goes back to Docker if it is killed', async () => {
    await sh(`: > shared/trial; socket-gen migrate --yes > log 2>&1 &
      until grep -q ^Starting log; do kill -0 $!; sleep .1; done; kill -9 $!`)
    expect(await sh('cat log')).toContain('Stopping moved under Docker')
    await expectAsBefore()
  })

  it('moves the image and every file, with what changed at the stop', async () => {
    await sh('docker exec -u 0 moved-app-1 sh -c "cd /data; rmdir link; ln -s /etc link; mkdir gone; mv new old"')
    const stops = Number(await sh('docker exec moved-app-1 cat /data/stops'))
    const { status, stdout, stderr } = await migrate('--yes')
    expect(status, stderr).toBe(0)
    expect(stderr).toMatch(/Copied the volume moved_data: 20\.\d MB/)
    expect(stderr).toMatch(/Copied what changed in moved_data: [\d.]+ kB/)
    expect(stderr).toContain('COMPOSE_PROJECT_NAME=moved')
    expect(await page()).toBe('mine\n')
    const inside = (script) => sh('podman exec -i -u 0 moved-app sh -e', script)
    expect(await inside(DESCRIBE)).toBe(await sh('docker run --rm -i -v moved_data:/data:ro busybox sh -e', DESCRIBE))
    expect(await inside('cat /data/stops /shared/roots; du -k /data/sparse')).toMatch(
      new RegExp(`^${stops + 1}\nroot\n\\d\\d?\t`),
    )
    expect(await sh('podman inspect -f "sha256:{{.Image}} {{.Config.Healthcheck.Interval}}" moved-app')).toBe(
      await sh('docker inspect -f "{{.Image}} 2s" moved-app-1'),
    )
    expect(await underDocker('moved-app-1')).toBe('false {no 0}')

    await sh(stdout.split('at the move:\n')[1])
    expect(await underDocker('moved-app-1')).toBe('true {on-failure 4}')
    await soon(async () => expect(await page()).toBe('mine\n'))
  })
})

describe('WordPress with MariaDB', () => {
  const { cwd, sh, migrate, remove } = projectIn('blog')
  const site = 'http://127.0.0.1:8080'
  const curl = (args) => sh(`curl -sS --fail-with-body -b jar -c jar ${args}`)
  afterAll(() => remove('blog').then(() => user.sh('rm -f ~/linked')))

  it("moves with its posts, and the uploads in its image's own volume", async () => {
    await user.write(`${cwd}/compose.yaml`, BLOG)
    await sh(
      `for name in wordpress mariadb; do podman save docker.io/library/$name | docker load -q; done
      ln -s . ../linked; cd ../linked/blog; docker compose up -d`,
    )
    await soon(async () => expect(await curl(`'${site}/wp-admin/install.php?step=1'`)).toContain('weblog_title'))
    const form = 'weblog_title=Blog&user_name=admin&admin_password=pw&admin_password2=pw&admin_email=a@example.com'
    await curl(`-d '${form}' '${site}/wp-admin/install.php?step=2'`)
    await curl(`-d 'log=admin&pwd=pw' ${site}/wp-login.php`)
    const nonce = await curl(`'${site}/wp-admin/admin-ajax.php?action=rest-nonce'`)
    const api = async (path, args = '') =>
      JSON.parse(await curl(`-H 'X-WP-Nonce: ${nonce}' ${args} '${site}/?rest_route=/wp/v2/${path}'`))
    const upload = (name) =>
      api(
        'media',
        `-H 'Content-Type: text/plain' -H 'Content-Disposition: attachment; filename=${name}.txt' -d ${name}`,
      )
    const post = await api('posts', `-d 'title=Written+under+Docker&status=publish'`)
    const { source_url: url } = await upload('before')

    const { status, stderr } = await migrate('--yes')
    expect(status, stderr).toBe(0)
    await soon(async () => expect((await api(`posts/${post.id}`)).title.rendered).toBe('Written under Docker'))
    expect(await curl(url)).toBe('before')
    expect(await curl((await upload('after')).source_url)).toBe('after')
    expect([await underDocker('blog-db-1'), await underDocker('blog-wordpress-1')]).toEqual(
      Array(2).fill('false {no 0}'),
    )
    expect(await sh('docker volume ls -q')).toContain('blog_db')
    expect(await sh('socket-gen up 2>&1')).toBe('blog is up to date.\n')
    expect((await migrate('--yes')).stderr).toContain('The stack "blog" is up already.')
  })
})
