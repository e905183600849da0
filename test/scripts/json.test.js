import { spawnSync } from 'node:child_process'
import { mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs'
import { tmpdir } from 'node:os'
import fc from 'fast-check'
import { expect, it, onTestFinished } from 'vitest'

const read = (input, ...call) =>
  spawnSync('sh', ['-c', '. templates/scripts/common.sh; "$@"', 'sh', ...call], { input, encoding: 'utf8' })

const unicode = (character) => `\\u${character.charCodeAt(0).toString(16).padStart(4, '0')}`
const WRITERS = {
  plain: (value) => JSON.stringify(value),
  indented: (value) => JSON.stringify(value, null, 2),
  crun: (value) => JSON.stringify(value).replaceAll('/', '\\/'),
  Go: (value) => JSON.stringify(value).replace(/[<>&]/g, unicode),
}

it.each(Object.keys(WRITERS))('reads any path from JSON in the style %s', { timeout: 30_000 }, (style) => {
  const text = fc.string({ unit: fc.constantFrom(...'/\\"{}[]:,<&%\n\t écux0') })
  fc.assert(
    fc.property(text, text, (path, other) => {
      const config = { path: other, list: [{ root: { path: other } }], name: 'root', root: { [other]: {}, path } }
      expect(read(WRITERS[style](config), 'json_string', 'root', 'path').stdout).toBe(path)
    }),
    { seed: 1, numRuns: 15 },
  )
})

it('is not misled by annotations', () => {
  const state = { before: { pid: 1, note: '"pid": 2' }, pid: 42, annotations: { pid: '3' } }
  expect(read(JSON.stringify(state), 'json_token', 'pid').stdout).toBe('42\n')
})

it.each(['', '{}', '{"root":{},"next":{"path":"a"}}', '{"root":1,"path":"a"}'])('finds no root.path in %j', (json) => {
  expect(read(json, 'json_string', 'root', 'path')).toMatchObject({ status: 1, stdout: '' })
})

it("fails the proxy's start if its hook did not run, or a mount follows symlinks", () => {
  const dir = mkdtempSync(`${tmpdir()}/hooks-`)
  onTestFinished(() => rmSync(dir, { recursive: true }))
  const check = () =>
    spawnSync('sh', ['templates/scripts/check-mounts.sh', `${dir}/pid`, `${dir}/mounts`], { encoding: 'utf8' })
  writeFileSync(`${dir}/pid`, String(process.pid))
  expect(check()).toMatchObject({ status: 1, stderr: expect.stringContaining('did not run its hook') })

  const [, id] = /^(\d+) \S+ \S+ \S+ \/ /m.exec(readFileSync('/proc/self/mountinfo', 'utf8'))
  writeFileSync(`${dir}/mounts`, `${id} /srv/sockets\n`)
  expect(check()).toMatchObject({ status: 1, stderr: expect.stringContaining('follow symlinks in /srv/sockets') })
})
