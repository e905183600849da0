// The real init, render and watch, with no container. Everything stays in the scene's folder.
import { once } from 'node:events'
import { existsSync, mkdirSync, readdirSync, readFileSync } from 'node:fs'
import { createServer, get } from 'node:http'
import { basename, join } from 'node:path'
import { layoutOf } from '../dist/stack/paths/layout.js'
import { show, SOCKET_GEN, step, Unavailable } from './scene.js'

const HOST = 'app.localhost'

const configOf = ({ proxyConfig }) => (existsSync(proxyConfig) ? readFileSync(proxyConfig, 'utf8') : '')

async function listen(scene, address, answer) {
  const server = createServer(answer).listen(address)
  const stop = () => server.close().closeAllConnections()
  scene.afterwards(stop)
  await once(server, 'listening')
  return stop
}

async function tour(scene, startProxy) {
  // A rootless stack takes its paths from these. "--scope user" has root do the same.
  process.env.XDG_CONFIG_HOME = join(scene.folder, 'config')
  process.env.XDG_STATE_HOME = join(scene.folder, 'state')
  process.env.XDG_RUNTIME_DIR = join(scene.folder, 'run')
  // Or the watcher could reach the account's real systemd.
  delete process.env.DBUS_SESSION_BUS_ADDRESS
  const layout = layoutOf(scene.name, 'user')

  step('1. Scaffold a stack.')
  const file = await scene.scaffold()

  step('2. Render the units that "up" would install.')
  await scene.socketGen(['render', '-f', file, '--out', 'units', '--scope', 'user'])
  const files = readdirSync(join(scene.folder, 'units'), { recursive: true }).map((path) => basename(path))
  show(files.filter((name) => /\.(container|service|socket)$/.test(name)).join('\n'))

  step('3. Start the watcher, and a proxy on the config that it writes.')
  const watch = ['watch', '-f', file, '--scope', 'user']
  show(`$ socket-gen ${watch.join(' ')}`)
  scene.keep('The watcher', [...SOCKET_GEN, ...watch])
  await scene.until('the first config', () => configOf(layout))
  await startProxy(layout)
  await scene.fetch(HOST, 404)

  step(`4. A server listens in a directory named ${HOST}, and gets a route.`)
  const path = join(layout.socketsDir, HOST, 'http.sock')
  mkdirSync(join(layout.socketsDir, HOST))
  const stop = await listen(scene, { path }, (_, response) => response.end('Hello from a unix socket'))
  await scene.fetch(HOST, 200)

  step('5. The server stops, and the route goes with its socket.')
  stop()
  await scene.fetch(HOST, 404)
}

export async function withNginx(scene) {
  // Debian keeps nginx off an ordinary user's PATH. The watcher looks for it too.
  process.env.PATH += ':/usr/sbin'
  await scene.run(['nginx', '-v'], Unavailable)
  // Started by root, nginx would run its workers as a user who cannot enter the folder.
  const settings = `daemon off;${process.getuid() === 0 ? ' user root;' : ''}`
  await tour(scene, ({ runtimeDir, proxyConfig }) =>
    scene.keep('nginx', ['nginx', '-p', runtimeDir, '-e', 'stderr', '-c', proxyConfig, '-g', settings], Unavailable),
  )
}

/** Passes a request to the socket that nginx's config has for its host. */
const standIn = (layout) => (request, response) => {
  const { headers, url: path } = request
  const sockets = [...configOf(layout).matchAll(/unix:([^";]+)/g)].map(([, socket]) => socket)
  const socketPath = sockets.find((socket) => socket.includes(`/${headers.host}/`))
  if (!socketPath) return response.writeHead(404).end()
  get({ socketPath, path, headers, agent: false }, (answer) =>
    answer.pipe(response.writeHead(answer.statusCode, answer.headers)),
  ).on('error', () => response.destroy())
}

export const withStandIn = (scene) =>
  tour(scene, (layout) => listen(scene, { host: '127.0.0.1', port: scene.port }, standIn(layout)))
