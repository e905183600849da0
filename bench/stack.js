// The rows that need systemd and podman. It runs inside the disposable host, and prints one JSON row a line.
import * as fs from 'node:fs'
import { createServer } from 'node:http'
import { setTimeout as sleep } from 'node:timers/promises'
import { compare, fetchFrom, report, run, timed, until } from './measure.js'

const NGINX = 'docker.io/library/nginx:stable-alpine'
const { HOME, XDG_RUNTIME_DIR } = process.env
const runtime = `${XDG_RUNTIME_DIR}/socket-gen/bench`
const config = `${HOME}/.local/state/socket-gen/bench/proxy/nginx.conf`

const systemctl = (...args) => run(['systemctl', '--user', ...args])
const statusOf = async (host, port) => (await fetchFrom(host, port)).status

function up(services) {
  fs.writeFileSync('socket-gen.yml', JSON.stringify({ name: 'bench', proxy: { access_log: false }, services }))
  run(['socket-gen', 'up'])
}

/** A mount for an nginx config with this in its http block. */
function nginxWith(name, http) {
  fs.writeFileSync(
    name,
    `user nginx; worker_processes auto; events { worker_connections 1024; } http { access_log off; ${http} }`,
  )
  return `${process.cwd()}/${name}:/etc/nginx/nginx.conf:ro`
}

async function throughput() {
  const backend = (listen) => nginxWith(`${listen.length}.conf`, `server { listen ${listen}; return 200 "ok"; }`)
  up({
    unix: {
      image: NGINX,
      socket: '/run/app/http.sock',
      routes: 'unix.test',
      volumes: [backend('unix:/run/app/http.sock')],
    },
    bridged: { image: NGINX, port: 80, routes: 'bridged.test', volumes: [backend('80')] },
  })
  const front =
    'upstream b { server 10.99.0.10; keepalive 64; } server { listen 80; location / { proxy_pass http://b; proxy_http_version 1.1; proxy_set_header Connection ""; } }'
  run(['podman', 'network', 'create', '--subnet=10.99.0.0/24', '--disable-dns', 'plain'])
  const start = (...args) => run(['podman', 'run', '--detach', '--network=plain', ...args, NGINX], { stdio: 'ignore' })
  start('--name=back', '--ip=10.99.0.10', `--volume=${backend('80')}`)
  start('--name=front', '--publish=127.0.0.1:8090:80', `--volume=${nginxWith('front.conf', front)}`)
  await until(async () => (await statusOf('any', 8090)) === 200)
  const wrk = (host, port) => () => {
    const said = run(['wrk', '-t1', '-c32', '-d2s', `-HHost: ${host}`, `http://127.0.0.1:${port}/`])
    if (said.includes('Non-2xx')) throw new Error(said)
    return Number(/Requests\/sec:\s*([\d.]+)/.exec(said)[1])
  }
  for (const [name, kind, least] of [
    ['unix', 'unix-socket', 2.2],
    ['bridged', 'bridged', 1],
  ]) {
    report({
      what: `requests to a ${kind} service`,
      against: 'podman network',
      unit: '/s',
      least,
      ...(await compare(11, wrk(`${name}.test`, 8080), wrk('any', 8090))),
    })
  }
  run(['podman', 'rm', '--force', 'front', 'back'])
  run(['podman', 'network', 'rm', 'plain'])
}

async function waking() {
  const quadlet = `${HOME}/.config/containers/systemd/bare.container`
  up({ nap: { image: NGINX, port: 80, routes: 'nap.test', idle: '1m' } })
  fs.writeFileSync(quadlet, `[Quadlet]\nDefaultDependencies=false\n[Container]\nImage=${NGINX}\nNetwork=none\n`)
  systemctl('daemon-reload')
  const fromCold = (unit, action) => async () => {
    const ms = await timed(action)
    await sleep(300)
    systemctl('stop', unit)
    await sleep(300)
    return ms
  }
  const request = async () => {
    if ((await statusOf('nap.test')) !== 200) throw new Error('The first request failed.')
  }
  const sides = [fromCold('bench-nap', request), fromCold('bare', () => systemctl('start', 'bare'))]
  report({
    what: 'first request to a sleeping service',
    against: 'systemctl start',
    unit: 'ms',
    most: 1.3,
    ...(await compare(9, ...sides)),
  })
  fs.rmSync(quadlet)
}

async function discovery() {
  up({})
  const socket = `${runtime}/one.sock`
  const server = createServer((_, response) => response.end()).listen(socket)
  const add = (name) => {
    fs.mkdirSync(`${runtime}/sockets/${name}`, { recursive: true })
    fs.linkSync(socket, `${runtime}/sockets/${name}/http.sock`)
  }
  const served = (name, pause) => until(async () => (await statusOf(name)) === 200, pause)
  const addUpTo = async (from, to) => {
    for (let i = from; i < to; i++) add(`h${i}.test`)
    await served(`h${to - 1}.test`, 100)
    await sleep(2000)
  }
  await addUpTo(0, 100)
  const ours = async (round) => {
    fs.mkdirSync(`${runtime}/sockets/new${round}.test`)
    await sleep(400)
    return timed(() => (add(`new${round}.test`), served(`new${round}.test`, 1)))
  }
  const bare = async (round) => {
    await sleep(200)
    fs.writeFileSync(config, fs.readFileSync(config, 'utf8').replace('server_name h0.test', `$& bare${round}.test`))
    const pid = Number(fs.readFileSync(`${runtime}/nginx.pid`))
    await sleep(200)
    return timed(() => (process.kill(pid, 'SIGHUP'), served(`bare${round}.test`, 1)))
  }
  report({
    what: 'new socket to first 200, 100 hosts',
    against: 'bare SIGHUP',
    unit: 'ms',
    most: 1.5,
    ...(await compare(15, ours, bare)),
  })
  let baseline
  for (const [from, to] of [
    [100, 1000],
    [1000, 10_000],
  ]) {
    await addUpTo(from, to)
    const one = (round) => sleep(1000).then(() => ours(`${to}-${round}`))
    const { ours: ms } = await compare(3, one)
    const what = `new socket to first 200, ${to.toLocaleString('en')} hosts`
    report({ what, unit: 'ms', ours: ms, ...(baseline && { baseline, against: '1,000 hosts', most: 12 }) })
    baseline = ms
  }
  server.close()
  run(['socket-gen', 'down'])
}

process.chdir(fs.mkdtempSync(`${HOME}/bench-`))
const parts = { throughput, waking, discovery }
for (const name of process.argv.slice(2)) await parts[name]()
if (fs.existsSync('socket-gen.yml')) run(['socket-gen', 'down'])
