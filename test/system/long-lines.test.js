import { expect, it } from 'vitest'
import { wholeLines } from '../../src/system/systemd/long-lines.js'

const [KB, MB] = [1024, 1024 * 1024]

function cut(text, size, entryOf) {
  const bytes = Buffer.from(text)
  return Array.from({ length: Math.ceil(bytes.length / size) }, (_, i) => {
    const piece = bytes.subarray(i * size, (i + 1) * size)
    // journalctl gives bytes for what is not UTF-8.
    const message = piece.equals(Buffer.from(piece.toString())) ? piece.toString() : [...piece]
    return entryOf(message, piece.at(-1) !== 0x0a)
  })
}

const conmon = (text, CONTAINER_ID_FULL = 'one', PRIORITY = '6') =>
  cut(text, 8 * KB, (MESSAGE, partial) => ({
    MESSAGE,
    CONTAINER_ID_FULL,
    PRIORITY,
    ...(partial && { CONTAINER_PARTIAL_MESSAGE: 'true' }),
  }))

const journald = (text, _STREAM_ID = 'job', lineMax = 48 * KB) =>
  cut(text, lineMax, (message, partial) => ({
    MESSAGE: typeof message === 'string' ? message.trimEnd() : message,
    _STREAM_ID,
    PRIORITY: '6',
    ...(partial && { _LINE_BREAK: 'line-max' }),
  }))

async function linesOf(entries) {
  const lines = []
  for await (const [, bytes] of wholeLines(entries)) lines.push(Buffer.from(bytes, 'latin1').toString().trimEnd())
  return lines
}

it.each([
  ['is short', 'hello'],
  ['has 20 KB', 'x'.repeat(20_000)],
  ['has 3 MB', 'x'.repeat(3 * MB) + 'y'],
  ['is cut inside a character', `x${'€'.repeat(40_000)}`],
  ['is cut among spaces', `${'x'.repeat(48 * KB - 3)}      y`],
])('gives back a line that %s', async (_, line) => {
  expect(await linesOf(conmon(`${line}\n`))).toEqual([line])
  expect(await linesOf(journald(`${line}\n`))).toEqual([line])
})

it('adds no spaces where journald has another LineMax', async () => {
  const line = 'x'.repeat(5000)
  expect(await linesOf(journald(`${line}\n`, 'job', 2 * KB))).toEqual([line])
})

it("keeps stdout, stderr, replicas, jobs and systemd's own lines apart", async () => {
  const lines = [...'abcde'].map((letter) => letter.repeat(60_000))
  const [a, b, c, d, e] = lines.map((line) => `${line}\n`)
  const streams = [conmon(a), conmon(b, 'one', '3'), conmon(c, 'two'), journald(d), journald(e, 'other')]
  streams.push([{ MESSAGE: 'started', PRIORITY: '6' }])
  const mixed = streams[0].flatMap((_, i) => streams.flatMap((pieces) => pieces[i] ?? []))
  expect((await linesOf(mixed)).sort()).toEqual([...lines, 'started'])
})

it("does not hold back a container's last words, which lack a newline", async () => {
  expect(await linesOf([...conmon('dying'), { MESSAGE: 'stopped' }])).toEqual(['dying', 'stopped'])
})

it('gives what it has of a line that has not ended', async () => {
  expect(await linesOf(conmon('x'.repeat(16 * KB)))).toEqual(['x'.repeat(16 * KB)])
})

it('holds no more than 16 MB of a line that never ends', async () => {
  const [piece] = conmon('x'.repeat(8 * KB))
  function* endless() {
    for (;;) yield piece
  }
  const { value } = await wholeLines(endless()).next()
  expect(value[1].length).toBe(16 * MB)
})
