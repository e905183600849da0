// What the text of a number, character or string means.
import { decodeRune, encodeRune, isCodePoint, runes, toBytes } from './bytes.js'
import { Fault } from './fault.js'
import type { Token } from './lexer.js'
import { Complex } from './values.js'

const escapes = new Map(Object.entries({ a: '\x07', b: '\b', f: '\f', n: '\n', r: '\r', t: '\t', v: '\v', '\\': '\\' }))

export function stringOf({ text, at }: Token): string {
  const body = toBytes(text.slice(1, -1))
  if (text.startsWith('`')) return body.replaceAll('\r', '')
  return body.replace(/\\(x[\da-fA-F]{2}|u[\da-fA-F]{4}|U[\da-fA-F]{8}|[0-3][0-7]{2}|[^])/g, (_, escape: string) => {
    if (escape.length === 1) {
      const plain = escape === text[0] ? escape : escapes.get(escape)
      if (plain) return plain
    } else {
      if (/^\d/.test(escape)) return String.fromCharCode(parseInt(escape, 8))
      const code = parseInt(escape.slice(1), 16)
      if (escape.startsWith('x')) return String.fromCharCode(code)
      if (isCodePoint(code)) return encodeRune(code)
    }
    throw new Fault(`${text} has a bad escape. Double the backslash, or use \`raw quotes\`.`, at)
  })
}

export function characterOf(token: Token): bigint {
  const bytes = stringOf(token)
  const isOne = /^'(\\(x..|u.{4}|U.{8}|\d{3}|.)|[^\\])'$/su.test(token.text) && runes(bytes).length === 1
  if (!isOne) throw new Fault(`${token.text} must hold one character. Text goes in double quotes.`, token.at)
  return BigInt(bytes.length === 1 ? bytes.charCodeAt(0) : decodeRune(bytes))
}

const integer = /^[+-]?(0x(_?[\da-f])+|0b(_?[01])+|0o(_?[0-7])+|0(_?[0-7])*|[1-9](_?\d)*)$/i
const decimalFloat = /^[+-]?(\d(_?\d)*(\.(\d(_?\d)*)?)?|\.\d(_?\d)*)(e[+-]?\d(_?\d)*)?$/i
const hexFloat = /^[+-]?0x((?:_?[\da-f])*)(?:\.([\da-f](?:_?[\da-f])*)?)?p([+-]?\d(?:_?\d)*)$/i

function floatOf(text: string): number {
  if (decimalFloat.test(text)) return Number(text.replaceAll('_', ''))
  const [, whole = '', fraction = '', power] = hexFloat.exec(text)?.map((part) => part?.replaceAll('_', '')) ?? []
  if (whole + fraction === '') return NaN
  const exponent = Number(power) - 4 * fraction.length
  // In two steps, because the power alone may be out of range when the product is not.
  const half = Math.trunc(exponent / 2)
  const mantissa = Number(BigInt(`0x${whole}${fraction}`))
  return (text.startsWith('-') ? -1 : 1) * (mantissa && mantissa * 2 ** half * 2 ** (exponent - half))
}

/** An integer up to 2^64 is let through, as in Go, where it fails only if it is used. */
export function numberOf({ text, at }: Token): bigint | number | Complex {
  const bad = () => new Fault(`${text} is not a number, or is out of range.`, at)
  const float = (part: string) => {
    const value = floatOf(part)
    if (!Number.isFinite(value)) throw bad()
    return value
  }
  if (text.endsWith('i')) {
    const sign = text.search(/(?<=[^eEpP])[+-]/)
    return new Complex(sign < 0 ? 0 : float(text.slice(0, sign)), float(text.slice(Math.max(sign, 0), -1)))
  }
  if (integer.test(text)) {
    const digits = text.replace(/[_+-]/g, '').replace(/^0(?=\d)/, '0o')
    const value = text.startsWith('-') ? -BigInt(digits) : BigInt(digits)
    const isSigned = /^[+-]/.test(text)
    if (value !== (isSigned ? BigInt.asIntN(64, value) : BigInt.asUintN(64, value))) throw bad()
    // Go takes the digit "e" of a signed hexadecimal number for an exponent.
    return isSigned && /e/i.test(text) ? Number(value) : value
  }
  if (!/[.ep]/i.test(text)) throw bad()
  return float(text)
}
