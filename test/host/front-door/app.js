// An app that knows nothing of the proxy, and a login service, in one. index.php answers the same questions.
import http from 'node:http'

const handlers = {
  '/verify'({ headers }, response) {
    const cookies = ['first=1; Expires=Wed, 21 Oct 2099 07:28:00 GMT; Path=/', `second=${'x'.repeat(4000)}`, 'third=3']
    const location = `https://login.test/?back=${headers['x-original-url']}`
    const status = { member: 204, banned: 403, expired: 401 }[headers.cookie] ?? 302
    response.writeHead(status, { location, 'set-cookie': cookies }).end()
  },
  '/apache': (_, response) => response.writeHead(200, { upgrade: 'h2,h2c', connection: 'Upgrade' }).end('page'),
  '/text': (_, response) => response.writeHead(200, { 'content-type': 'text/css' }).end('a{}'.repeat(1000)),
  '/events': (_, response) => response.writeHead(200, { 'content-type': 'text/event-stream' }).end('data: 1\n\n'),
  '/refuse': (_, response) => response.writeHead(403).end('over quota'),
  '/crash': (request) => request.socket.destroy(),
}

function usual(request, response) {
  const query = new URL(request.url, 'http://app').searchParams
  response.setHeader('set-cookie', query.getAll('cookie[]'))
  if (query.has('to')) return response.writeHead(302, { location: query.get('to') }).end()
  const { 'x-forwarded-proto': scheme, 'x-forwarded-port': port, cookie = '' } = request.headers
  let size = 0
  request.on('data', (data) => (size += data.length))
  request.on('end', () => response.end(JSON.stringify({ url: request.url, scheme, port, size, cookie })))
}

http
  .createServer({ maxHeaderSize: 65536 }, (request, response) => (handlers[request.url] ?? usual)(request, response))
  .on('upgrade', (_, socket) => socket.end('HTTP/1.1 101 OK\r\nUpgrade: websocket\r\nConnection: Upgrade\r\n\r\n'))
  .listen(process.argv[2])
process.on('SIGTERM', () => process.exit(0))
