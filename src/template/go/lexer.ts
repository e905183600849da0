// A template's tokens, and what the text of a number, character or string means.
import { decodeRune, encodeRune, Fault, isAscii, isCodePoint, runes, toBytes } from './text.js'
import { Complex } from './values.js'

export interface Token {
  kind: 'text' | 'space' | 'word' | 'field' | 'variable' | 'number' | 'string' | 'character' | 'symbol' | 'eof'
  text: string
  at: number
}

const number = String.raw`[+-]?(?:0[xX][\da-fA-F_]*(?:\.[\da-fA-F_]*)?(?:[pP][+-]?[\d_]*)?|0[oO][0-7_]*|0[bB][01_]*|[\d_]*(?:\.[\d_]*)?(?:[eE][+-]?[\d_]*)?)i?`

const closing = /[ \t\r\n]-\}\}[ \t\r\n]*|\}\}/y
const patternsFor = (name: string): [Token['kind'], RegExp][] => [
  ['space', /[ \t\r\n]/y],
  ['symbol', /:=|[=|(),]/y],
  ['string', /"(?:[^"\\\n]|\\[^\n])*"|`[^`]*`/y],
  ['character', /'(?:[^'\\\n]|\\[^\n])*'/y],
  ['variable', new RegExp(String.raw`\$${name}*`, 'uy')],
  ['number', new RegExp(String.raw`(?=[+\-\d]|\.\d)${number}(?:(?=[+-])${number})?${name}*`, 'uy')],
  ['field', new RegExp(String.raw`\.${name}*`, 'uy')],
  ['word', new RegExp(`${name}+`, 'uy')],
]
const afterName = /[ \t\r\n.,|:()]|\}\}|$/y

const isSpace = (character: string | undefined) => character !== undefined && ' \t\r\n'.includes(character)

/** Actions start with the symbol `{{` and finish with `}}`. Comments and trimmed space leave no token. */
export function lex(source: string): Token[] {
  // Unicode's classes take far longer to compile than most templates take to read.
  const patterns = patternsFor(isAscii(source) ? String.raw`\w` : String.raw`[\p{L}\p{Nd}_]`)
  const tokens: Token[] = []
  let at = 0

  const match = (pattern: RegExp) => {
    pattern.lastIndex = at
    return pattern.exec(source)?.[0]
  }
  const stray = () => {
    const character = String.fromCodePoint(source.codePointAt(at) ?? 0)
    return new Fault(`unexpected ${JSON.stringify(character)} in an action.`, at)
  }

  function comment(open: number) {
    const end = source.indexOf('*/', at + 2)
    if (end < 0) throw new Fault('this comment is never closed. End it with */}}.', open)
    at = end + 2
    const close = match(closing)
    if (!close) throw new Fault('a comment must be followed directly by }}.', at)
    at += close.length
  }

  function token() {
    for (const [kind, pattern] of patterns) {
      const text = match(pattern)
      if (!text) continue
      if (kind !== 'space' || tokens.at(-1)?.kind !== 'space') tokens.push({ kind, text, at })
      at += text.length
      if ((kind === 'word' || kind === 'field' || kind === 'variable') && match(afterName) === undefined) throw stray()
      return
    }
    throw match(/["'`]/y) ? new Fault('this quote is never closed.', at) : stray()
  }

  function action(open: number) {
    tokens.push({ kind: 'symbol', text: '{{', at: open })
    let close
    while (!(close = match(closing))) {
      if (at >= source.length) throw new Fault('this action is never closed. End it with }}.', open)
      token()
    }
    tokens.push({ kind: 'symbol', text: '}}', at })
    at += close.length
  }

  while (at < source.length) {
    const open = source.indexOf('{{', at)
    const trims = open >= 0 && source[open + 2] === '-' && isSpace(source[open + 3])
    let end = open < 0 ? source.length : open
    while (trims && end > at && isSpace(source[end - 1])) end--
    if (end > at) tokens.push({ kind: 'text', text: source.slice(at, end), at })
    if (open < 0) break
    at = open + (trims ? 4 : 2)
    if (source.startsWith('/*', at)) comment(open)
    else action(open)
  }
  tokens.push({ kind: 'eof', text: '', at: source.length })
  return tokens
}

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
