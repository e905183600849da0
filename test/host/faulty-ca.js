// The host's pebble, run on this machine's loopback behind a front that a test can make misbehave.
import { spawn } from 'node:child_process'
import { once } from 'node:events'
import { createServer, request } from 'node:https'
import { createServer as createTcpServer } from 'node:net'
import { text } from 'node:stream/consumers'
import { onTestFinished } from 'vitest'
import { issuerOf, loadRoot } from '../../src/tls/authority.js'
import { eventually, host } from './harness.js'

async function listening(server) {
  await once(server.listen(0, '127.0.0.1'), 'listening')
  return server.address().port
}

async function startPebble(box, settings) {
  const probe = createTcpServer()
  const port = await listening(probe)
  await once(probe.close(), 'close')
  const pebble = { listenAddress: `127.0.0.1:${port}`, certificate: 'ca/pair.pem', privateKey: 'ca/pair.pem' }
  box.write('pebble.json', JSON.stringify({ pebble: { ...pebble, ...settings } }))
  const program = process.env.PEBBLE ?? `${(await host(['path'])).stdout.trim()}/usr/bin/pebble`
  // It takes every proof on trust, so it calls nobody. tls.test.js has it check them.
  const env = { PEBBLE_VA_ALWAYS_VALID: '1', PEBBLE_VA_NOSLEEP: '1', PEBBLE_WFE_NONCEREJECT: '0' }
  const child = spawn(program, ['-config', 'pebble.json'], { cwd: box.dir, env, stdio: 'ignore' })
  onTestFinished(() => void child.kill())
  return port
}

export const problem = (status, type, headers = {}) => ({
  status,
  headers,
  body: JSON.stringify({ type: `urn:ietf:params:acme:error:${type}`, detail: `The front says ${type}.` }),
})

/**
 * Set `fault` to a function of a call and of `pass`, which resolves to pebble's answer.
 * It returns the answer to give, or nothing to cut the connection.
 */
export async function faultyCa(box, settings) {
  const root = await loadRoot({ name: 'front', stateDir: box.path('ca'), tlsDir: box.path('ca') })
  const [ca, pem] = [root.certificate.cert, await (await issuerOf(root))('127.0.0.1')]
  box.write('ca/root.crt', ca)
  box.write('ca/pair.pem', pem)
  const port = await startPebble(box, settings)
  async function forward({ method, url: path, headers }, body) {
    const [response] = await once(request({ host: '127.0.0.1', port, ca, method, path, headers }).end(body), 'response')
    return { status: response.statusCode, headers: response.headers, body: await text(response) }
  }
  await eventually(() => forward({ url: '/dir', headers: { 'user-agent': 'front' } }))

  const front = { calls: [], fault: (_, pass) => pass() }
  const server = createServer({ key: pem, cert: pem }, async (incoming, response) => {
    const body = await text(incoming)
    const payload = body && Buffer.from(JSON.parse(body).payload, 'base64url').toString()
    const kind = /renewalInfo|(?<=\/)[\w-]+(?=\/|$)/.exec(incoming.url.replace(/^\/draft[^/]*/, ''))[0]
    const call = { kind, url: incoming.url, payload: payload ? JSON.parse(payload) : undefined, time: Date.now() }
    front.calls.push(call)
    const answer = await front.fault(call, () => forward(incoming, body))
    if (!answer) return incoming.socket.destroy()
    delete answer.headers['content-length']
    response.writeHead(answer.status, answer.headers).end(answer.body)
  })
  onTestFinished(() => void server.close())
  return Object.assign(front, {
    settings: { directory: `https://127.0.0.1:${await listening(server)}/dir`, ca: box.path('ca/root.crt') },
    callsTo: (kind) => front.calls.filter((call) => call.kind === kind),
  })
}
