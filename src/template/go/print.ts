// print, println, printf, and how an action shows its value.
import { checkSize, decodeRune, encodeRune, joinChecked, runes } from './text.js'
import { describe, format } from './format.js'
import { PLAIN, type Spec } from './spec.js'
import { integerOf, isMissing, Struct, type Value } from './values.js'

const plain = (value: Value) => (typeof value === 'string' ? value : format(value, PLAIN))

/** Two values get a space between them if neither is a string. */
export const print = (...values: Value[]): string =>
  joinChecked([...values.entries()], '', ([at, value]) =>
    at > 0 && typeof value !== 'string' && typeof values[at - 1] !== 'string' ? ` ${plain(value)}` : plain(value),
  )

export const println = (...values: Value[]): string => `${joinChecked(values, ' ', plain)}\n`

function displayed(value: Value): Value {
  if (isMissing(value)) return '<no value>'
  return value instanceof Struct ? new Struct({ ...value.type, isPointer: false }, value.values) : value
}

export const display = (value: Value): string => plain(displayed(value))

export const displayAll = (values: Value[]): string => print(...values.map(displayed))

const MAX_WIDTH = 1_000_000

/** Go gives up on a number when what it has read so far is over the limit and there is a further digit. */
const isTooLong = (digits: string) => Number(digits.slice(0, -1)) > MAX_WIDTH

/** As in Go, a mistake in the format is not an error: it shows in the output, as %!d(MISSING) and the like. */
export function printf(text: string, ...args: Value[]): string {
  let output = ''
  let at = 0
  let next = 0
  let isReordered = false
  let isBadIndex = false

  function take(pattern: RegExp): string {
    pattern.lastIndex = at
    const found = pattern.exec(text)?.[0] ?? ''
    at += found.length
    return found
  }

  /** `[2]` picks the argument. Returns whether there was a well-formed one. */
  function argumentIndex(): boolean {
    if (text[at] !== '[') return false
    isReordered = true
    const digits = /^\[(\d+)\]$/.exec(take(text.length - at < 3 ? /\[/y : /\[([^\]]*\])?/y))?.[1]
    const index = digits === undefined || isTooLong(digits) ? undefined : Number(digits)
    if (index && index <= args.length) next = index - 1
    else isBadIndex = true
    return index !== undefined
  }

  function writtenNumber(): number | undefined {
    const digits = take(/\d+/y)
    if (!isTooLong(digits)) return digits ? Number(digits) : undefined
    at = text.length
  }

  function numberFromArgument(): number | undefined {
    const number = Number(next < args.length ? integerOf(args[next++]) : undefined)
    return Math.abs(number) <= MAX_WIDTH ? number : undefined
  }

  function directive(): Spec {
    // Nearly every directive is a bare verb, and a template may format one for each of thousands of hosts.
    const bare = take(/[a-z]/y)
    if (bare) return { verb: bare }
    const flags = take(/[-+# 0]*/y)
    const [plus, minus, sharp, space, zero] = [...'+-# 0'].map((flag) => flags.includes(flag))
    const spec: Spec = { verb: '', plus, minus, sharp, space, zero }
    let followsIndex = argumentIndex()
    if (take(/\*/y)) {
      const width = numberFromArgument()
      if (width === undefined) output += '%!(BADWIDTH)'
      else Object.assign(spec, { width: Math.abs(width), minus: minus || width < 0 })
      followsIndex = false
    } else {
      spec.width = writtenNumber()
      isBadIndex ||= followsIndex && spec.width !== undefined
    }
    if (take(/\.(?=[^])/y)) {
      isBadIndex ||= followsIndex
      followsIndex = argumentIndex()
      if (take(/\*/y)) {
        const precision = numberFromArgument() ?? -1
        if (precision < 0) output += '%!(BADPREC)'
        else spec.precision = precision
        followsIndex = false
      } else spec.precision = writtenNumber() ?? 0
    }
    if (!followsIndex) argumentIndex()
    const [verb = ''] = runes(text.slice(at, at + 4))
    at += verb.length
    spec.verb = verb && encodeRune(decodeRune(verb))
    const isValue = verb === 'v' || verb === 'w'
    return isValue ? { ...spec, plus: false, sharp: false, fieldNames: plus, goSyntax: sharp } : spec
  }

  for (;;) {
    const literal = take(/[^%]*/y)
    checkSize((output += literal).length)
    if (!take(/%/y)) break
    isBadIndex = false
    const spec = directive()
    if (spec.verb === '') output += '%!(NOVERB)'
    else if (spec.verb === '%') output += '%'
    else if (isBadIndex) output += `%!${spec.verb}(BADINDEX)`
    else if (next >= args.length) output += `%!${spec.verb}(MISSING)`
    else output += format(args[next++], spec)
  }
  if (isReordered || next >= args.length) return output
  const extra = args.slice(next).map((value) => describe(value, PLAIN))
  return `${output}%!(EXTRA ${extra.join(', ')})`
}
