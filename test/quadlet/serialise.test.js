import fc from 'fast-check'
import { expect, it } from 'vitest'
import { ownerOf, serialise } from '../../src/quadlet/text/serialise.js'

// A model of the reading side, from systemd.syntax(7) and systemd.service(5). The host tests ask the real one.
function readCommand(line) {
  const unescape = (word) =>
    word.replace(/\\(x..|.)/gs, (_, c) =>
      c.length === 3 ? String.fromCharCode(parseInt(c.slice(1), 16)) : ({ n: '\n', r: '\r', t: '\t' }[c] ?? c),
    )
  return [...line.trim().matchAll(/"((?:\\.|[^"\\])*)"|[^ \t"']+/gs)]
    .map(([bare, quoted]) => unescape(quoted ?? bare))
    .filter((word) => word !== '' && word !== ';')
    .map((word) => word.replace(/%(.?)/gs, (_, c) => (c === '%' ? '%' : '<specifier>')))
    .map((word) => word.replace(/\$(\$|\{\w+\}|\w*)/g, (_, name) => (name === '$' ? '$' : '')))
}

const awkward = fc.constantFrom(...' "\'%$\\;#\n\r\t=é✓😀\u00a0\u2028\x01', '${HOME}', '%h', 'a')
const word = fc.string({ unit: awkward, maxLength: 8 })
const unit = (sections) => serialise({ file: 'a.container', sections }, 'home')

it('carries any words through a command line, on one line', () => {
  fc.assert(
    fc.property(fc.array(word, { minLength: 1 }), (words) => {
      const lines = unit({ Container: [['Exec', words]] }).split('\n')
      expect(lines[2]).toBe('[Container]')
      expect(readCommand(lines[3].slice('Exec='.length))).toEqual(words)
      expect(lines[4]).toBe('')
    }),
    { numRuns: 1000 },
  )
})

it('doubles $ only where systemd would expand it', () => {
  const text = unit({
    Service: [
      ['Environment', ['A=$b 1%']],
      ['ExecStart', ['echo', '$b']],
    ],
  })
  expect(text).toContain('Environment="A=$b 1%%"\nExecStart=echo $$b\n')
})

it('never lets a value start a new line', () => {
  expect(() => unit({ Unit: [['Description', 'a\nExecStart=b']] })).toThrow('cannot hold')
})

it('marks each file with its stack', () => {
  expect([unit({}), '[Unit]\n'].map(ownerOf)).toEqual(['home', undefined])
})
