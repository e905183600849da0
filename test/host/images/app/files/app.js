// A server that reports what it was given, so that tests can see a container from inside.
import { createHash, randomUUID } from 'node:crypto'
import { createServer } from 'node:http'
import { setTimeout as sleep } from 'node:timers/promises'

const { argv, env, pid } = process
const started = randomUUID()

const WEBSOCKET_GUID = '258EAFA5-E914-47DA-95CA-C5AB0DC85B11'
const [CLOSE, PING, PONG] = [8, 9, 10]

async function answer(request, response) {
  const { method, url, headers } = request
  const [path, query] = url.split('?')
  if (path === '/crash') process.exit(1)

  let bodyLength = 0
  for await (const chunk of request) bodyLength += chunk.length
  if (path === '/slow') await sleep(Number(new URLSearchParams(query).get('ms') ?? 1000))

  const uid = process.getuid()
  response.setHeader('content-type', 'application/json')
  response.end(JSON.stringify({ name: env.NAME, pid, started, uid, method, url, headers, bodyLength, argv, env }))
}

// Returns nothing until the whole frame has arrived. A client's frames are always masked.
function readFrame(data) {
  const size = data[1] & 0x7f
  const maskAt = { 126: 4, 127: 10 }[size] ?? 2
  const start = maskAt + 4
  if (data.length < start) return
  const length = size === 127 ? Number(data.readBigUInt64BE(2)) : size === 126 ? data.readUInt16BE(2) : size
  const end = start + length
  if (data.length < end) return
  const payload = data.subarray(start, end).map((byte, index) => byte ^ data[maskAt + (index % 4)])
  return { header: data.subarray(0, maskAt), payload, end }
}

function echo(request, socket, pending) {
  const key = request.headers['sec-websocket-key'] + WEBSOCKET_GUID
  const accept = createHash('sha1').update(key).digest('base64')
  socket.write('HTTP/1.1 101 Switching Protocols\r\nUpgrade: websocket\r\nConnection: Upgrade\r\n')
  socket.write(`Sec-WebSocket-Accept: ${accept}\r\n\r\n`)

  const receive = (chunk) => {
    pending = Buffer.concat([pending, chunk])
    for (let frame; (frame = readFrame(pending)); pending = pending.subarray(frame.end)) {
      const { header, payload } = frame
      const opcode = header[0] & 0x0f
      if (opcode === PONG) continue
      if (opcode === PING) header[0] = 0x80 | PONG
      header[1] &= 0x7f
      socket.write(Buffer.concat([header, payload]))
      if (opcode === CLOSE) return socket.end()
    }
  }
  socket.on('data', receive)
  socket.on('end', () => socket.end())
  socket.on('error', () => socket.destroy())
  receive(Buffer.alloc(0))
}

function address() {
  if (env.LISTEN_FDS) return { fd: 3 }
  // A stale socket is left alone, as many real servers leave it.
  if (env.SOCKET) return { path: env.SOCKET }
  return { host: env.HOST ?? '127.0.0.1', port: Number(env.PORT ?? 3000) }
}

// PID 1 ignores any signal that it has no handler for.
process.on('SIGTERM', () => process.exit(0))
process.on('SIGINT', () => process.exit(0))

await sleep(Number(env.DELAY_MS ?? 0))
createServer((request, response) => answer(request, response).catch(() => response.destroy()))
  .on('upgrade', echo)
  .listen(address(), () => console.log(`listening on ${JSON.stringify(address())}`))
