import { spawnSync } from 'node:child_process'
import fc from 'fast-check'
import { expect, it } from 'vitest'

const read = (input, ...call) =>
  spawnSync('sh', ['-c', '. templates/scripts/lib/json.sh; "$@"', 'sh', ...call], { input, encoding: 'utf8' })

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
