import fc from 'fast-check'
import { expect, it } from 'vitest'
import { InputError } from '../../src/errors.js'
import { parseEnvFile } from '../../src/stack/env-file.js'

const values = (text) => parseEnvFile(text, '.env').map(({ value }) => value)

it.each([
  ['A=b', ['b']],
  ['# note\n\nexport A = b  \nB=', ['b', '']],
  ['A=a#b\nB=a #b\nC= # note', ['a#b', 'a', '']],
  ['A=$HOME 100%', ['$HOME 100%']],
  [`A="a\\nb \\"c\\" # d" # note`, ['a\nb "c" # d']],
  [`A='a\\n\n"b"'`, ['a\\n\n"b"']],
])('reads %j', (text, expected) => {
  expect(values(text)).toEqual(expected)
})

it.each([
  ['A=1\nB', '.env:2  must be NAME=value'],
  ['A="b\n', '.env:1  A has no closing "'],
  ['A="b"c', '.env:1  A goes on after its closing "'],
])('refuses %j', (text, message) => {
  expect(() => values(text)).toThrow(message)
})

it('reads any text, or refuses it with a message', () => {
  const piece = fc.constantFrom('A', '=', '"', "'", '\\', '\n', ' ', '#', 'export ', 'é')
  fc.assert(
    fc.property(fc.string({ unit: piece, maxLength: 30 }), (text) => {
      try {
        expect(values(text)).toBeInstanceOf(Array)
      } catch (error) {
        expect(error).toBeInstanceOf(InputError)
      }
    }),
  )
})
