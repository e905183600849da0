import { mkdirSync, symlinkSync } from 'node:fs'
import { setTimeout as sleep } from 'node:timers/promises'
import { expect, it } from 'vitest'
import { escapesItsBlock } from '../../src/stack/schema/nginx-snippet.js'
import { stackBox } from '../support/stacks.js'

const POWERS = [
  ['override.conf', 'add_header X-Raw yes;', 'X-Raw'],
  ['host.yml', 'host: other.test', 'other.test'],
  ['host.yml', 'aliases: [other.test]', 'other.test'],
  ['host.yml', 'listen: 28492', '28492'],
]

async function withFile(trusted, file, text) {
  const box = stackBox({ discovery: { trusted } })
  await box.listen(box.host('a.test/s'))
  box.write(box.host(`a.test/${file}`), text)
  return { box, ...(await box.once()) }
}

it.each(POWERS)('ignores %s with "%s" from an untrusted host, and says how to allow it', async (file, text, trace) => {
  const { box, warnings } = await withFile([], file, text)
  expect(box.names()).toEqual(['a.test'])
  expect(box.config()).not.toContain(trace)
  expect(warnings).toEqual([expect.stringContaining('Add "a.test" to discovery.trusted')])
})

it.each(POWERS)('takes %s with "%s" from a trusted host', async (file, text, trace) => {
  const { box, warnings } = await withFile(['a.test'], file, text)
  expect(box.config()).toContain(trace)
  expect(warnings).toEqual([])
})

it("lets no directory take a service's route, however trusted", async () => {
  const services = { api: { image: 'x', socket: 'activated', routes: ['api.test'] } }
  const box = stackBox({ discovery: { trusted: '*' }, services })
  await box.listen(box.host('API.test/thief.sock'))
  expect((await box.once()).warnings).toEqual([expect.stringContaining('belongs to the service "api"')])
  expect(box.config()).not.toContain('thief')
})

it('gives a host no other name, and no trust, through a directory inside its own', async () => {
  const box = stackBox({ discovery: { trusted: ['legacy.lan'] } })
  await box.listen(box.host('a.test/s'))
  await box.listen(box.host('a.test/bank.test/s'))
  box.write(box.host('b.test/legacy.lan/host'), '127.0.0.1:22')
  expect((await box.once()).warnings).toHaveLength(2)
  expect(box.names()).toEqual(['a.test'])
})

it('leaves a name with the directory that had it first', async () => {
  const box = stackBox({ discovery: { trusted: '*' } })
  await box.listen(box.host('z.test/first.sock'))
  // File times move in ticks of a few milliseconds.
  await sleep(30)
  await box.listen(box.host('a.test/second.sock'))
  box.write(box.host('a.test/host.yml'), 'host: z.test')
  expect((await box.once()).warnings).toEqual([expect.stringContaining('does not get z.test')])
  expect(box.config()).toContain('first.sock')
  expect(box.config()).not.toContain('second.sock')
})

it('follows no symlink', async () => {
  const box = stackBox({ discovery: { trusted: '*' } }, { private: 'add_header X-Secret yes;' })
  await box.listen('elsewhere/s')
  for (const name of ['a.test', 'b.test']) mkdirSync(box.path(box.host(name)), { recursive: true })
  symlinkSync(box.path('elsewhere/s'), box.path(box.host('a.test/s.sock')))
  symlinkSync(box.path('private'), box.path(box.host('b.test/override.conf')))
  symlinkSync(box.path('elsewhere'), box.path(box.host('c.test')))
  expect((await box.once()).warnings).toEqual([expect.stringContaining('b.test/override.conf is a symlink')])
  expect(box.names()).toEqual([])
})

it.each([
  ['location /a { return 200 "}"; } # }', false],
  ['set $a ${b}c;', false],
  ['', false],
  ['} server { server_name other;', true],
  ['location / {', true],
  ['return 200 "a;', true],
  ['return 200', true],
])('knows whether %j escapes its block', (text, escapes) => {
  expect(escapesItsBlock(text)).toBe(escapes)
})
