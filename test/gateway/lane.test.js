// Lanes and their relays, on real loopback sockets.
import { createHash, randomBytes } from 'node:crypto'
import { once } from 'node:events'
import { connect, createServer } from 'node:net'
import { buffer, text } from 'node:stream/consumers'
import { setTimeout as sleep } from 'node:timers/promises'
import { describe, expect, it, onTestFinished } from 'vitest'
import { Lane } from '../../src/gateway/tcp/lane.js'
import { destinationOf, listen, openSocket } from '../../src/system/kernel/sockets.js'
import { sandbox } from '../support/sandbox.js'

const ANY_PORT = { address: '127.0.0.1', port: 0 }
const digest = (bytes) => createHash('sha1').update(bytes).digest('hex')
const echo = (socket) => socket.pipe(socket)
const failureOf = (socket) => buffer(socket).then(String, (error) => error.code)

async function echoed(socket) {
  socket.on('error', () => {}).write('x')
  return String((await once(socket, 'data'))[0])
}

/** A lane that leads to a server. */
async function laneTo(serve, { share = 100, unix = false } = {}) {
  const server = createServer({ allowHalfOpen: true }, (socket) => serve(socket.on('error', () => {})))
  await once(server.listen(unix ? sandbox().path('s') : { host: '127.0.0.1', port: 0 }), 'listening')
  const target = unix ? { path: server.address() } : server.address()
  const [warnings, passages] = [[], []]
  const lane = new Lane('The lane', { share: () => share, warn: (warning) => warnings.push(warning) })
  const listener = listen(openSocket(ANY_PORT), ANY_PORT)
  const { port } = destinationOf(listener, false)
  lane.listen(listener, () => {
    const passage = { open: () => lane.connect(openSocket(target), target), allowed: () => true, ends: 0 }
    passages.push(passage)
    return Object.assign(passage, { done: () => passage.ends++ })
  })
  onTestFinished(() => (lane.close(true), void server.close()))
  const dial = () => connect({ port, host: '127.0.0.1', allowHalfOpen: true })
  return { lane, server, passages, warnings, dial }
}

describe.each([
  ['a port', false],
  ['a unix socket', true],
])('a relay to %s', (_, unix) => {
  it('carries the answer to a client that has half-closed', async () => {
    const answer = (socket) => socket.resume().on('end', () => setTimeout(() => socket.end('answer'), 20))
    const { dial, passages } = await laneTo(answer, { unix })
    expect(await text(dial().end('question'))).toBe('answer')
    await expect.poll(() => passages[0].ends).toBe(1)
  })

  it('goes on carrying to a server that has half-closed', async () => {
    let heard = ''
    const { dial } = await laneTo((socket) => socket.end().on('data', (data) => (heard += data)), { unix })
    const client = dial().resume()
    await once(client, 'end')
    client.end('late')
    await expect.poll(() => heard).toBe('late')
  })

  it('keeps large streams intact, both ways at once', async () => {
    const { dial } = await laneTo(echo, { unix })
    const streams = [0, 1, 8191, 8192, 8193, 300_000, 20_000_000].map((size) => randomBytes(size))
    const back = await Promise.all(streams.map((bytes) => buffer(dial().end(bytes))))
    expect(back.map(digest)).toEqual(streams.map(digest))
  })

  it('holds a sender back for a slow reader, and loses nothing', async () => {
    const bytes = randomBytes(40_000_000)
    let sent = false
    const { dial } = await laneTo((socket) => socket.end(bytes, () => (sent = true)), { unix })
    const client = dial()
    await sleep(300)
    expect(sent).toBe(false)
    expect(digest(await buffer(client))).toBe(digest(bytes))
  })

  it('delivers the answer of a server that closes before the upload is over', async () => {
    const early = (socket) => socket.once('data', () => socket.end('too large').resume())
    const { dial } = await laneTo(early, { unix })
    expect(await text(dial().end(Buffer.alloc(5_000_000)))).toBe('too large')
  })
})

describe('a lane', () => {
  it('passes on a reset, so that a cut stream does not look whole', async () => {
    const { dial } = await laneTo((socket) => socket.once('data', () => socket.resetAndDestroy()))
    const client = dial()
    client.write('x')
    expect(await failureOf(client)).toBe('ECONNRESET')
  })

  it('resets a client whose target is not there', async () => {
    const { dial, server, passages } = await laneTo(echo)
    server.close()
    expect(await failureOf(dial())).toBe('ECONNRESET')
    expect(passages[0].ends).toBe(1)
  })

  it('cuts only what is no longer allowed', async () => {
    const { dial, lane, passages } = await laneTo(echo)
    const cut = dial()
    await echoed(cut)
    const kept = dial()
    await echoed(kept)
    passages[0].allowed = () => false
    lane.review()
    expect([await failureOf(cut), await echoed(kept)]).toEqual(['ECONNRESET', 'x'])
  })

  it('refuses what is beyond its share, until there is room again', async () => {
    const { dial, warnings, passages } = await laneTo(echo, { share: 1 })
    const first = dial()
    await echoed(first)
    expect(await failureOf(dial())).toBe('ECONNRESET')
    expect(warnings).toEqual(['The lane has 1 connections, so more are refused.'])
    first.end()
    await expect.poll(() => passages[0].ends).toBe(1)
    expect(await echoed(dial())).toBe('x')
  })
})
