import { isAscii } from './bytes.js'
import { Fault } from './fault.js'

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
