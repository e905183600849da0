// The backends that images/app does not cover, each on a port of its own.
import { readFileSync } from 'node:fs'
import http from 'node:http'
import https from 'node:https'
import grpc from '@grpc/grpc-js'
import { greeter } from './grpc.js'

const [key, cert] = ['key', 'crt'].map((kind) => readFileSync(new URL(`backend.${kind}`, import.meta.url)))

for (const [port, credentials] of [
  [3002, grpc.ServerCredentials.createInsecure()],
  [3003, grpc.ServerCredentials.createSsl(null, [{ private_key: key, cert_chain: cert }])],
]) {
  const server = new grpc.Server()
  server.addService(greeter, {
    greet: ({ request }, done) =>
      request !== 'nobody'
        ? done(null, `hello ${request} from ${port}`)
        : done({ code: grpc.status.NOT_FOUND, details: 'nobody' }),
  })
  await new Promise((resolve) => server.bindAsync(`127.0.0.1:${port}`, credentials, resolve))
}

https.createServer({ key, cert }, (request, response) => response.end(request.socket.servername)).listen(3001)

let events
const handlers = {
  '/verify'({ headers }, response) {
    const login = { location: `https://login.test/?back=${headers['x-forwarded-uri']}` }
    const answers = { ann: [200, { 'x-user': 'ann' }], guest: [200], banned: [403], expired: [401, login] }
    response.writeHead(...(answers[headers.cookie] ?? [302, login])).end()
  },
  '/events'(_, response) {
    events = response.writeHead(200, { 'content-type': 'text/event-stream' })
    events.write('data: open\n\n')
  },
  // Each piece becomes an event as it arrives.
  '/upload'(request, response) {
    request.on('data', (piece) => events.write(`data: ${piece}\n\n`)).on('end', () => response.end())
  },
}
http.createServer((request, response) => handlers[request.url](request, response)).listen(3000)
process.on('SIGTERM', () => process.exit(0))
