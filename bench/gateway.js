// The gateway's rows. It runs inside the disposable host, and prints one JSON row a line.
// Its argument is the URL of a large file on a server outside.
import { spawn } from 'node:child_process'
import * as fs from 'node:fs'
import { setTimeout as sleep } from 'node:timers/promises'
import { compare, report, run, until } from './measure.js'

const REDIS = 'docker.io/library/redis'
const SERVER = ['redis-server', '--save', '']
const PLAIN_CACHE = '10.98.0.10'
const ROUNDS = 3
const download = new URL(process.argv[2])

const exec = (container, ...args) => run(['podman', 'exec', container, ...args])
// With no pipes, since the network's helper would inherit them and keep them open.
const start = (name, ...args) => run(['podman', 'run', '--detach', `--name=${name}`, ...args], { stdio: 'ignore' })

const megabytes = (pid) => Number(/VmRSS:\s*(\d+)/.exec(fs.readFileSync(`/proc/${pid}/status`, 'utf8'))[1]) / 1024

/** Counts every process of the unit. */
function gatewayMegabytes() {
  const group = run(['systemctl', '--user', 'show', '--value', '--property=ControlGroup', 'socket-gen-gateway']).trim()
  if (!group) throw new Error('The gateway is not running.')
  const pids = fs.readFileSync(`/sys/fs/cgroup${group}/cgroup.procs`, 'utf8').trim().split('\n')
  return pids.reduce((sum, pid) => sum + megabytes(pid), 0)
}

function up() {
  const socket = '/run/redis/redis.sock'
  const services = {
    cache: { image: REDIS, command: SERVER, port: 6379, tmpfs: '/data' },
    unix: { image: REDIS, command: [...SERVER, '--port', '0', '--unixsocket', socket], socket, tmpfs: '/data' },
    client: {
      image: REDIS,
      command: ['sleep', '1d'],
      stop_signal: 'SIGKILL',
      tmpfs: '/data',
      links: ['cache', { service: 'unix', mount: '/run/cache' }],
      egress: ['internet'],
    },
  }
  fs.writeFileSync('socket-gen.yml', JSON.stringify({ name: 'bench', services }))
  run(['socket-gen', 'up'])
}

async function atRest() {
  const node = spawn(process.execPath, ['-e', 'setInterval(() => {}, 1e6)'], { stdio: 'ignore' })
  await sleep(2000)
  const figures = { ours: gatewayMegabytes(), baseline: megabytes(node.pid) }
  node.kill()
  report({ what: "gateway's memory at rest", against: 'bare Node', unit: 'MB', most: 1.7, ...figures })
}

async function redis() {
  run(['podman', 'network', 'create', '--subnet=10.98.0.0/24', '--disable-dns', 'plain'])
  start('plain-cache', '--network=plain', `--ip=${PLAIN_CACHE}`, REDIS, ...SERVER)
  start('plain-client', '--network=plain', REDIS, 'sleep', '1d')
  const gets = (container, args) => () => {
    const said = exec(container, 'redis-benchmark', '-t', 'get', '--csv', ...args)
    return Number(/^"GET","([\d.]+)"/m.exec(said)[1])
  }
  // By address, as the baseline is: with a name, each new connection would time a lookup too.
  const address = /^Name:.*\nAddress: (\S+)/m.exec(exec('bench-client', 'nslookup', '-type=a', 'cache'))[1]
  for (const [clients, load, least] of [
    ['1 connection', ['-c', '1', '-n', '10000'], 0.55],
    ['32 connections', ['-c', '32', '-n', '40000'], 0.55],
    ['a new connection each time', ['-c', '1', '-n', '2000', '-k', '0'], 0.35],
  ]) {
    for (const [way, target, goal] of [
      ['a link', ['-h', address], least],
      ['a mounted socket', ['-s', '/run/cache/redis.sock'], 1.2],
    ]) {
      const sides = [gets('bench-client', [...target, ...load]), gets('plain-client', ['-h', PLAIN_CACHE, ...load])]
      report({
        what: `Redis GET through ${way}, ${clients}`,
        against: 'podman network',
        unit: '/s',
        least: goal,
        ...(await compare(ROUNDS, ...sides)),
      })
    }
  }
  run(['podman', 'rm', '--force', '--time=0', '--volumes', 'plain-cache', 'plain-client'])
  run(['podman', 'network', 'rm', 'plain'])
}

async function bulk() {
  start('pasta', '--network=pasta', 'docker.io/library/busybox', 'sleep', '1d')
  // The host's curl in the container's network, as busybox's wget is slower than either carrier.
  const fetchIn = (container) => {
    const pid = run(['podman', 'inspect', '--format={{.State.Pid}}', container]).trim()
    const curl = ['curl', '--fail', '--silent', '--show-error', '-o', '/dev/null', '-w', '%{speed_download}']
    return () => Number(run(['podman', 'unshare', 'nsenter', `--target=${pid}`, '--net', ...curl, download.href])) / 1e6
  }
  report({
    what: 'download through egress',
    against: 'pasta',
    unit: 'MB/s',
    least: 0.8,
    ...(await compare(ROUNDS, fetchIn('bench-client'), fetchIn('pasta'))),
  })
  run(['podman', 'rm', '--force', '--time=0', 'pasta'])
}

async function crowded() {
  run(['podman', 'exec', '--detach', 'bench-client', 'redis-benchmark', '-h', 'cache', '-c', '5000', '-I'])
  const clients = () => Number(/connected_clients:(\d+)/.exec(exec('bench-cache', 'redis-cli', 'info', 'clients'))[1])
  // The one more is the client that asks.
  await until(() => clients() > 5000, 500)
  report({ what: "gateway's memory, 5,000 open connections", unit: 'MB', ours: gatewayMegabytes() })
}

process.chdir(fs.mkdtempSync(`${process.env.HOME}/bench-`))
up()
for (const part of [atRest, redis, bulk, crowded]) await part()
run(['socket-gen', 'down'])
