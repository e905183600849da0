// The rows against podman-compose. It runs inside the disposable host, and prints one JSON row a line.
import { execFile } from 'node:child_process'
import * as fs from 'node:fs'
import { setTimeout as sleep } from 'node:timers/promises'
import { promisify } from 'node:util'
import { compare, fetchFrom, median, report, run, timed, until } from './measure.js'

const APPS = [0, 1, 2, 3, 4]
const ROUNDS = 3

const app = (version) => ({
  image: 'docker.io/library/busybox',
  command: ['sh', '-c', `mkdir /w; printf ${version} >/w/index.html; exec httpd -f -p 80 -h /w`],
  init: true,
})
const CACHE = { image: 'docker.io/library/redis', command: ['redis-server', '--save', ''] }

/** Only the first app is given the version. */
const servicesOf = (version, ofApp, ofCache) =>
  Object.fromEntries(
    APPS.flatMap((i) => [
      [`app${i}`, { ...app(i === 0 ? version : 'v'), ...ofApp(i) }],
      [`cache${i}`, { ...CACHE, ...ofCache }],
    ]),
  )

// Through a file, since the helpers of podman's network would keep a pipe open.
const command =
  (...program) =>
  (...args) =>
    promisify(execFile)('sh', [
      '-c',
      '"$@" </dev/null >said 2>&1 || { cat said >&2; exit 1; }',
      'sh',
      ...program,
      ...args,
    ])

const ours = {
  write(version, name = 'bench', proxy) {
    const ofApp = (i) => ({ port: 80, routes: `app${i}.${name}.test`, links: [`cache${i}`] })
    const services = servicesOf(version, ofApp, { port: 6379 })
    fs.writeFileSync('socket-gen.yml', JSON.stringify({ name, proxy, services }))
  },
  run: command('socket-gen'),
  page: (i) => fetchFrom(`app${i}.bench.test`),
  up: ['up'],
  status: ['status'],
}

const theirs = {
  write(version) {
    const ofApp = (i) => ({ ports: [`${8100 + i}:80`], depends_on: [`cache${i}`] })
    fs.writeFileSync('compose.yaml', JSON.stringify({ services: servicesOf(version, ofApp) }))
  },
  run: command('podman-compose', '-p', 'peer'),
  page: (i) => fetchFrom('any', 8100 + i),
  up: ['up', '--detach'],
  status: ['ps'],
}

/** The PSS of the account's processes, in megabytes. With a pattern, only of those whose command line matches it. */
function megabytes(pattern = '^') {
  const script = 'for pid in $(pgrep -f "$0"); do grep -hs ^Pss: /proc/$pid/smaps_rollup; done; :'
  const sizes = run(['podman', 'unshare', 'sh', '-c', script, pattern]).match(/\d+/g)
  return sizes.reduce((sum, size) => sum + Number(size), 0) / 1024
}

/** Times an `up` until `serves` holds, which may be before the command returns. */
async function upUntil(side, serves) {
  const [ms] = await Promise.all([timed(() => until(serves, 50)), side.run(...side.up)])
  return ms
}

async function update(side) {
  let [failed, over] = [0, false]
  const client = (async () => {
    for (; !over; await sleep(50)) if ((await side.page(0)).status !== 200) failed++
  })()
  side.write('new')
  const changed = await upUntil(side, async () => (await side.page(0)).body === 'new')
  over = true
  await client
  return { changed, failed }
}

/** One life of the stack, from nothing to nothing. */
async function life(side) {
  const before = megabytes()
  side.write('v')
  const allServe = async () => (await Promise.all(APPS.map(side.page))).every(({ status }) => status === 200)
  const figures = { fresh: await upUntil(side, allServe), ...(await update(side)) }
  figures.same = await timed(() => side.run(...side.up))
  await sleep(3000)
  figures.memory = megabytes() - before
  for (const [key, args] of Object.entries({ status: side.status, exec: ['exec', '-T', 'app0', 'true'] }))
    figures[key] = (await compare(3, () => timed(() => side.run(...args)))).ours
  return { ...figures, down: await timed(() => side.run('down')) }
}

async function sideBySide() {
  const lives = [[], []]
  for (let round = 0; round < ROUNDS; round++)
    for (const i of round % 2 ? [1, 0] : [0, 1]) lives[i].push(await life([ours, theirs][i]))
  for (const [key, what, most, unit = 'ms'] of [
    ['fresh', 'up from nothing, until all five serve', 0.8],
    ['changed', 'up with one app changed, until it serves', 0.2],
    ['failed', 'requests that fail during that update', undefined, 'requests'],
    ['same', 'up with nothing to change', 0.2],
    ['down', 'down', 0.7],
    ['status', 'status, against ps', 1],
    ['exec', 'exec SERVICE true', 1],
    ['memory', 'memory of all that the stack adds', 2, 'MB'],
  ]) {
    const [figure, baseline] = lives.map((each) =>
      (key === 'failed' ? (all) => Math.max(...all) : median)(each.map((one) => one[key])),
    )
    report({ what, against: 'podman-compose', unit, most, ours: figure, baseline })
  }
}

/** The gateway, the watcher, bridges, and the scripts that stay beside a container. */
const OWN_PROCESSES = '^[^ ]*(node [^ ]*/bin/run.js|systemd-socket-proxyd|sh [^ ]*/files/|waitpid|pidwait)'

async function tenStacks() {
  const names = Array.from({ length: 10 }, (_, i) => `stack${i}`)
  const each = async (...command) => {
    for (const name of names) {
      ours.write('v', name, { stack: 'edge' })
      await ours.run(...command)
    }
  }
  fs.writeFileSync('edge.yml', 'name: edge')
  await ours.run('up', '--file=edge.yml')
  await each('up', '--yes')
  for (const name of names)
    for (const i of APPS) await until(async () => (await fetchFrom(`app${i}.${name}.test`)).status === 200)
  await sleep(5000)
  const what = 'memory of our own processes, ten such stacks behind one proxy'
  report({ what, unit: 'MB', limit: 150, ours: megabytes(OWN_PROCESSES) })
  await each('down')
  await ours.run('down', '--file=edge.yml')
}

process.chdir(fs.mkdtempSync(`${process.env.HOME}/bench-`))
await sideBySide()
await tenStacks()
