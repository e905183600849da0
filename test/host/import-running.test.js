import { afterAll, beforeAll, expect, it } from 'vitest'
import { eventually, user } from './harness.js'
import { BUSYBOX } from './stacks.js'

const dir = `${user.home}/live`
const socket = `${user.runtimeDir}/podman/podman.sock`
const withEngine = ['env', `CONTAINER_HOST=unix://${socket}`]
const CONTAINERS = 'live-web-1 live-cache-1 live-own'

/** Calls a function of the installed package, as the user. */
async function call(module, expression) {
  const script = `const m = await import('/usr/local/lib/node_modules/socket-gen/dist/${module}.js')
    console.log(JSON.stringify((await m.${expression}) ?? null))`
  const { stdout, stderr } = await user.run([...withEngine, 'node', '--input-type=module', '-e', script])
  expect(stderr).toBe('')
  return JSON.parse(stdout)
}

beforeAll(async () => {
  await user.write(`${dir}/site/index.html`, 'from the old container')
  await user.sh(`
    systemctl --user start podman.socket
    echo hush | podman secret create live-token -
    podman network create live_default
    service() {
      podman run --detach --name live-$1-1 --network live_default --network-alias $1 \\
        --label com.docker.compose.project=live --label com.docker.compose.service=$1 "\${@:2}"
    }
    service cache --network-alias kv --volume live_data:/data --health-cmd 'redis-cli ping' --health-interval 5s docker.io/library/redis
    service web --publish 127.0.0.1:8470:80 --env CACHE=kv:6379 --env 'PRICE=$5 or 10%' --label team=shop \\
      --volume ${dir}/site:/usr/share/nginx/html:ro --restart always \\
      --secret live-token --ulimit nofile=2000:2000 docker.io/library/nginx:stable-alpine
    podman run --detach --name live-own --network none --label socket-gen.stack=other ${BUSYBOX} sleep 1d`)
})

afterAll(() =>
  user.sh(`
    [ ! -s ${dir}/socket-gen.yml ] || socket-gen down -f ${dir}/socket-gen.yml
    podman rm --force --ignore --time 0 ${CONTAINERS}
    podman network rm --force live_default
    podman secret rm live-token
    podman volume rm --force live_data
    systemctl --user stop podman.socket podman.service
    rm -rf ${dir} ${socket}`),
)

it('reads what the containers were given, and nothing that podman or the image adds', async () => {
  const { compose } = await call('compose/live/containers', 'runningProject([])')
  expect(compose).toEqual({
    name: 'live',
    services: {
      cache: {
        image: 'docker.io/library/redis:latest',
        container_name: 'live-cache-1',
        volumes: ['live_data:/data'],
        healthcheck: { test: ['CMD-SHELL', 'redis-cli ping'], interval: '5s', timeout: '30s', retries: 3 },
        networks: { live_default: { aliases: ['kv'] } },
      },
      web: {
        image: 'docker.io/library/nginx:stable-alpine',
        container_name: 'live-web-1',
        environment: { CACHE: 'kv:6379', PRICE: '$5 or 10%' },
        ports: ['127.0.0.1:8470:80'],
        volumes: [`${dir}/site:/usr/share/nginx/html:ro`],
        labels: { team: 'shop' },
        restart: 'always',
        secrets: ['live-token'],
        ulimits: { nofile: { soft: 2000, hard: 2000 } },
        networks: { live_default: {} },
      },
    },
    networks: { live_default: {} },
    secrets: { 'live-token': { external: true } },
    volumes: { live_data: { external: true } },
  })
})

it('takes only the containers that are named', async () => {
  const { compose } = await call('compose/live/containers', "runningProject(['cache'])")
  expect(Object.keys(compose.services)).toEqual(['cache'])
})

it("knows a local image's ports, and not an absent one's", async () => {
  expect(await call('system/podman/engine', "imagePorts('docker.io/library/redis')")).toEqual([6379])
  expect(await call('system/podman/engine', "imagePorts('localhost/absent')")).toBe(null)
})

it('becomes a stack that serves the same page and data, with no edit', async () => {
  await user.sh('podman exec live-cache-1 redis-cli set kept yes; podman exec live-cache-1 redis-cli save')
  await user.sh(`${withEngine.join(' ')} socket-gen import --running >socket-gen.yml`, { cwd: dir })
  await user.sh(`podman stop --time 1 ${CONTAINERS}; socket-gen up`, { cwd: dir })
  const [{ url }] = JSON.parse(await user.sh('socket-gen up --json', { cwd: dir })).routes
  const { hostname, port } = new URL(url)
  await eventually(async () => expect((await user.get(hostname, { port })).body).toBe('from the old container'))
  expect(await user.sh(`podman exec live-web sh -c 'echo "$PRICE"; cat /run/secrets/live-token'`)).toBe(
    '$5 or 10%\nhush\n',
  )
  expect(await user.sh(`podman exec live-web sh -c '(echo get kept; sleep 1) | nc -w 2 kv 6379'`)).toContain('yes')
})

it('says how to start the socket when it is not there', async () => {
  const absent = `CONTAINER_HOST=unix://${dir}/absent.sock`
  const { status, stdout, stderr } = await user.run(['env', absent, 'socket-gen', 'import', '--running'])
  expect(stderr).toContain('systemctl --user start podman.socket')
  expect([status, stdout]).toEqual([1, ''])
})
