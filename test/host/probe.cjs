// Both ends of a call, for the gateway's tests. As a service it tells each client where it came from, and makes the calls
// that are posted to it. Given a call as its argument, it makes that one and prints the result.
const { Resolver } = require('node:dns/promises')
const { createSocket } = require('node:dgram')
const { once } = require('node:events')
const http = require('node:http')
const https = require('node:https')
const net = require('node:net')
const { text } = require('node:stream/consumers')

const [ECHO, ENDLESS] = [7000, 7001]
const plain = (address) => address?.replace('::ffff:', '')
const held = new Map()
let noise = []

const calls = {
  async get(url, options) {
    const request = (url.startsWith('https') ? https : http).get(url, { agent: false, ...options })
    const [response] = await once(request, 'response')
    const body = await text(response)
    return response.statusCode !== 200 ? response.statusCode : body.startsWith('{') ? JSON.parse(body) : body
  },

  halfClose: (host, port) => text(net.connect(port, host).end('question')),

  resolve: (name, type = 'A') => new Resolver().resolve(name, type),

  async udp(host, port) {
    const socket = createSocket(net.isIPv6(host) ? 'udp6' : 'udp4').unref()
    await new Promise((resolve, reject) => socket.send('x', port, host, (error) => (error ? reject(error) : resolve())))
    return 'sent'
  },

  /** Opens a connection to an echo server, and keeps it for `echo`. */
  hold(host, port = ECHO) {
    held.set(
      host,
      net.connect(port, host).on('error', () => {}),
    )
    return calls.echo(host)
  },

  echo: (host) =>
    new Promise((resolve) => {
      const socket = held.get(host)
      if (socket.destroyed) return resolve('cut')
      socket.once('data', () => resolve('open')).once('close', () => resolve('cut'))
      socket.write('x')
    }),

  release: (host) => held.get(host).destroy().destroyed,

  /** Until `calm`: idle connections, readers that never read, and no end of new connections and DNS questions. */
  async flood(host) {
    const open = (port) => net.connect(port, host).on('error', () => {})
    const sockets = [...Array(500).fill(ECHO), ...Array(20).fill(ENDLESS)].map(open)
    const mine = (noise = [...sockets])
    const resolver = new Resolver()
    let count = 0
    const repeat = async (act) => {
      while (noise === mine) await act().catch(() => {})
    }
    for (let i = 0; i < 20; i++) {
      repeat(() => calls.halfClose(host, ECHO))
      repeat(() => resolver.resolve(`n${count++}.flood.test`))
    }
    await Promise.all(sockets.map((socket) => once(socket, 'connect')))
    return sockets.length
  },

  calm() {
    for (const socket of noise) socket.destroy()
    return (noise = []).length
  },
}

/** A failure becomes its code. */
const perform = async ([name, ...args]) =>
  JSON.stringify(await (async () => calls[name](...args))().catch((error) => error.code ?? error.message))

async function answer(request, response) {
  if (request.method === 'POST') return response.end(await perform(JSON.parse(await text(request))))
  const { socket, headers } = request
  const [client, server] = [socket.remoteAddress, socket.localAddress].map(plain)
  response.end(JSON.stringify({ name: require('node:os').hostname(), client, server, realIp: headers['x-real-ip'] }))
}

function serve() {
  const places = { 3000: '0.0.0.0', 3001: '::', 3002: '127.0.0.1', 3003: '127.0.0.1' }
  for (const [port, host] of Object.entries(places)) http.createServer(answer).listen(port, host)
  const raw = (port, handle) =>
    net.createServer({ allowHalfOpen: true }, (socket) => handle(socket.on('error', () => {}))).listen(port, '::', 4096)
  raw(ECHO, (socket) => {
    socket.on('data', (data) => socket.write(data))
    socket.on('end', () => setTimeout(() => socket.end(' answered'), 20))
  })
  const block = Buffer.alloc(1 << 20)
  raw(ENDLESS, (socket) => socket.on('drain', () => socket.write(block)).write(block))
  process.on('SIGTERM', () => process.exit())
}

if (process.argv[2]) perform(JSON.parse(process.argv[2])).then(console.log)
else serve()
