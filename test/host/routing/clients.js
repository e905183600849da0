// Clients that curl cannot stand in for. Each prints its result as JSON.
import { execSync } from 'node:child_process'
import { once } from 'node:events'
import { readFileSync } from 'node:fs'
import { request } from 'node:http'
import { text } from 'node:stream/consumers'
import grpc from '@grpc/grpc-js'
import { greeter } from './grpc.js'

const clients = {
  grpc(host, name) {
    const Client = grpc.makeGenericClientConstructor(greeter)
    const options = { 'grpc.ssl_target_name_override': host, 'grpc.default_authority': host }
    const client = new Client('127.0.0.1:8443', grpc.credentials.createSsl(readFileSync('ca.crt')), options)
    return new Promise((resolve) => client.greet(name, (error, reply) => resolve(reply ?? error.message)))
  },

  // No piece is sent until the last has come back as an event, so a buffer in either direction would hang this.
  async stream(host) {
    const open = (method, path) => request({ host: '127.0.0.1', port: 8080, method, path, headers: { host } })
    const [response] = await once(open('GET', '/events').end(), 'response')
    const events = response.setEncoding('utf8')[Symbol.asyncIterator]()
    const seen = [(await events.next()).value]
    const upload = open('POST', '/upload')
    for (const piece of ['one', 'two']) {
      upload.write(piece)
      seen.push((await events.next()).value)
    }
    await once(upload.end(), 'response')
    return seen
  },

  async getAll(requests) {
    const answers = []
    for (const { host, path } of JSON.parse(requests)) {
      const [response] = await once(
        request({ host: '127.0.0.1', port: 8080, path, headers: { host } }).end(),
        'response',
      )
      const { statusCode: status, headers } = response
      const body = await text(response)
      answers.push({ status, headers, name: status === 200 ? JSON.parse(body).name : undefined })
    }
    return answers
  },

  async websocket(url, between) {
    const socket = new globalThis.WebSocket(url)
    await once(socket, 'open')
    const echo = async (message) => {
      socket.send(message)
      return (await once(socket, 'message'))[0].data
    }
    const before = await echo('before')
    execSync(between)
    return [before, await echo('after')]
  },
}

const [name, ...args] = process.argv.slice(2)
process.stdout.write(JSON.stringify(await clients[name](...args)), () => process.exit(0))
