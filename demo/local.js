// Runs the real init, render and watch with Node alone. Everything stays in one temporary folder.
import { execFileSync, spawn, spawnSync } from 'node:child_process'
import { once } from 'node:events'
import { existsSync, mkdirSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs'
import { createServer, get } from 'node:http'
import { tmpdir } from 'node:os'
import { basename, join } from 'node:path'
import { text } from 'node:stream/consumers'
import { setTimeout as sleep } from 'node:timers/promises'
import { fileURLToPath } from 'node:url'
import { fitsSocketPath } from '../dist/addresses.js'
import { layoutOf } from '../dist/stack/paths/layout.js'

const CLI = fileURLToPath(new URL('../bin/run.js', import.meta.url))
const HOST = 'app.localhost'
const GREETING = 'Hello from a unix socket'

// A deep TMPDIR would leave no room in a socket's path.
const roomy = fitsSocketPath(join(tmpdir(), 'socket-gen-XXXXXX/run/socket-gen/demo/routed/hello+standby.sock'))
const folder = mkdtempSync(join(roomy ? tmpdir() : '/tmp', 'socket-gen-'))
process.chdir(folder)
// A rootless stack takes its paths from these. "--scope user" has root do the same.
process.env.XDG_CONFIG_HOME = join(folder, 'config')
process.env.XDG_STATE_HOME = join(folder, 'state')
process.env.XDG_RUNTIME_DIR = join(folder, 'run')
const layout = layoutOf('demo', 'user')

const children = []
const server = createServer((_, response) => response.end(GREETING))

const step = (title) => console.log(`\n${title}`)
const show = (lines) => console.log(lines.trimEnd().replaceAll(`${folder}/`, '').replace(/^/gm, '    '))
const config = () => (existsSync(layout.proxyConfig) ? readFileSync(layout.proxyConfig, 'utf8') : '')

/** Returns the files that the command wrote. */
function socketGen(...args) {
  show(`$ socket-gen ${args.join(' ')}`)
  const stdio = ['ignore', 'pipe', 'inherit']
  return JSON.parse(execFileSync(process.execPath, [CLI, ...args, '--json'], { stdio })).files
}

function start(name, program, args) {
  const child = spawn(program, args, { stdio: ['ignore', 'ignore', 'pipe'] })
  const entry = { name, child, log: '', closed: once(child, 'close') }
  child.stderr.setEncoding('utf8').on('data', (chunk) => (entry.log += chunk))
  children.push(entry)
}

async function until(what, condition) {
  for (const deadline = Date.now() + 30_000; !(await condition()); await sleep(20)) {
    const ended = children.find(({ child }) => child.exitCode !== null || child.signalCode !== null)
    if (ended) throw new Error(`${ended.name} ended early.`)
    if (Date.now() > deadline) throw new Error(`Gave up waiting for ${what}.`)
  }
}

async function freePort() {
  const probe = createServer().listen(0, '127.0.0.1')
  await once(probe, 'listening')
  const { port } = probe.address()
  await once(probe.close(), 'close')
  return port
}

async function ask(port) {
  try {
    const [response] = await once(get({ host: '127.0.0.1', port, headers: { host: HOST }, agent: false }), 'response')
    const body = await text(response)
    return `${response.statusCode} ${response.statusCode === 200 ? body : response.statusMessage}`
  } catch (error) {
    return error.code
  }
}

async function expectAnswer(port, answer) {
  await until(`nginx to answer "${answer}"`, async () => (await ask(port)) === answer)
  show(`GET http://${HOST}:${port}/ through nginx: ${answer}`)
}

async function demo() {
  const hasNginx = spawnSync('nginx', ['-v']).status === 0
  const port = await freePort()
  const stackFile = 'demo/socket-gen.yml'

  step('1. Scaffold a stack.')
  show(socketGen('init', 'demo').join('\n'))
  writeFileSync(stackFile, readFileSync(stackFile, 'utf8').replace('http: 8080', `http: 127.0.0.1:${port}`))

  step('2. Render the units that "up" would install.')
  const files = socketGen('render', '-f', stackFile, '--out', 'units', '--scope', 'user')
  const units = files.filter((file) => /\.(container|service|socket)$/.test(file))
  show(units.map((file) => basename(file)).join('\n'))

  step('3. Start the watcher.')
  const watch = ['watch', '-f', stackFile, '--scope', 'user']
  show(`$ socket-gen ${watch.join(' ')}`)
  start('The watcher', process.execPath, [CLI, ...watch])
  await until('the first config', config)
  show(`It wrote ${layout.proxyConfig}.`)
  if (hasNginx) {
    // Started by root, nginx would run its workers as a user who cannot enter the folder.
    const settings = `daemon off;${process.getuid() === 0 ? ' user root;' : ''}`
    start('nginx', 'nginx', ['-p', layout.runtimeDir, '-e', 'stderr', '-c', layout.proxyConfig, '-g', settings])
    await expectAnswer(port, '404 Not Found')
  } else {
    show('nginx is not on PATH, so no request will be sent through it.')
  }

  step(`4. A server listens in a directory named ${HOST}, and the config gains a route.`)
  const socket = join(layout.socketsDir, HOST, 'http.sock')
  mkdirSync(join(layout.socketsDir, HOST))
  await once(server.listen(socket), 'listening')
  await until('the route', () => config().includes(socket))
  const lines = config().split('\n')
  show(lines.flatMap((line) => (line.includes(HOST) ? line.slice(4) : [])).join('\n'))
  if (hasNginx) await expectAnswer(port, `200 ${GREETING}`)

  step('5. The server stops, and the route goes with its socket.')
  server.close().closeAllConnections()
  await until('the route to go', () => !config().includes(HOST))
  show(`The config no longer mentions ${HOST}.`)
  if (hasNginx) await expectAnswer(port, '404 Not Found')

  step('Done. "npm run demo:host" does this with real containers.')
}

async function cleanUp() {
  server.close().closeAllConnections()
  for (const { child } of children) child.kill()
  await Promise.all(children.map(({ closed }) => closed))
  rmSync(folder, { recursive: true, force: true })
}

for (const signal of ['SIGINT', 'SIGTERM']) process.once(signal, () => cleanUp().then(() => process.exit(1)))

try {
  await demo()
} catch (error) {
  console.error(`\nThe demo failed: ${error.message}`)
  for (const { name, log } of children) if (log) console.error(`\n${name} said:\n${log}`)
  process.exitCode = 1
} finally {
  await cleanUp()
}
