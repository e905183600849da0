import { randomBytes } from 'node:crypto'
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { buffer } from 'node:stream/consumers'
import fc from 'fast-check'
import { afterAll, expect, it } from 'vitest'
import { ArchiveWriter, contentsOf, verifyArchive } from '../../src/backup/archive.js'

const dir = mkdtempSync(join(tmpdir(), 'archive-'))
const file = join(dir, 'a.tar')
afterAll(() => rmSync(dir, { recursive: true }))

const ABOUT = { stack: 'home', created: '', writtenBy: '', folder: '/srv', stackFile: 'socket-gen.yml' }

async function archiveOf(files) {
  const writer = new ArchiveWriter()
  const bytes = buffer(writer.stream)
  for (const [name, content] of Object.entries(files)) await writer.add({ kind: 'file', name }, [content].flat())
  await writer.finish({ ...ABOUT, images: {}, done: [], leftOut: [] })
  return bytes
}

async function opened(bytes) {
  writeFileSync(file, bytes)
  const found = {}
  for await (const [{ name }, content] of contentsOf(file, (await verifyArchive(file)).items))
    found[name] = (await buffer(content)).toString('base64')
  return found
}

const SMALL = {
  'socket-gen.yml': Buffer.from('name: home'),
  'é/a b.000001': Buffer.alloc(700, 'x'),
  empty: Buffer.alloc(0),
}
const asText = (files) =>
  Object.fromEntries(Object.entries(files).map(([name, bytes]) => [name, bytes.toString('base64')]))

it('gives back what it was given', async () => expect(await opened(await archiveOf(SMALL))).toEqual(asText(SMALL)))

it('joins the parts of a large stream', async () => {
  const chunks = Array.from({ length: 18 }, () => randomBytes(2 ** 20))
  const { large } = await opened(await archiveOf({ large: chunks }))
  expect(large === Buffer.concat(chunks).toString('base64')).toBe(true)
})

it('refuses a cut or altered archive, unless only padding was touched', async () => {
  const whole = await archiveOf(SMALL)
  const harm = (at, cut) => (cut ? whole.subarray(0, at) : Buffer.from(whole).fill(whole[at] ^ 1, at, at + 1))
  await fc.assert(
    fc.asyncProperty(fc.nat(whole.length - 1), fc.boolean(), async (at, cut) => {
      const outcome = await opened(harm(at, cut)).catch((error) => error)
      if (outcome instanceof Error) expect(outcome.message).toContain('Nothing has been changed')
      else expect(outcome).toEqual(asText(SMALL))
    }),
    { seed: 1, numRuns: 200 },
  )
})

it.each(['../out', '/etc/passwd', 'a/../../b', 'a//b'])('refuses an item named %s', async (name) => {
  await expect(opened(await archiveOf({ [name]: Buffer.from('x') }))).rejects.toThrow('cannot be used')
})
