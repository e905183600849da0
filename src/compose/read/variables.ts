// Compose's variables: how env files set them, and how they are filled in.
import { isDeepStrictEqual } from 'node:util'
import { InputError } from '../../errors.js'
import { type EnvEntry, parseEnvFile } from '../../stack/env-file.js'
import { Inputs } from '../../stack/inputs.js'
import { ifPossible } from '../../system/if-possible.js'
import type { Values } from '../model.js'

export interface Variables {
  get(name: string): string | undefined
  /** Called for a variable that has neither a value nor a default. */
  missing(name: string): void
}

/** Makes an error that says where. */
export type Fail = (why: string) => Error

const DEEPEST = 50
/** Thirty lines that each double the last would otherwise fill the memory. */
const MOST_TEXT = 4_000_000

function closingBrace(text: string, from: number): number {
  for (let i = from, depth = 1; i < text.length; i++) {
    if (text[i] === '{') depth++
    else if (text[i] === '}' && --depth === 0) return i
  }
  return -1
}

/** Compose's `$VAR`, `${VAR:-default}`, `${VAR:+other}`, `${VAR:?reason}` and `$$`. Any other `$` stays. */
export function interpolate(text: string, variables: Variables, fail: Fail, spent = { text: 0 }, depth = 0): string {
  if (depth > DEEPEST) return text
  const start = /\$(?:\$|([A-Za-z_]\w*)|\{([A-Za-z_]\w*)(:?[-+?]|(?=\})))/g
  let result = ''
  let at = 0
  for (let match; (match = start.exec(text)); start.lastIndex = at) {
    const [, bare, braced, operator = ''] = match
    const from = start.lastIndex
    const end = braced ? closingBrace(text, from) : from
    if (end < 0) break
    result += text.slice(at, match.index)
    at = braced ? end + 1 : end
    const name = bare ?? braced
    if (!name) {
      result += '$'
      continue
    }
    const value = variables.get(name)
    spent.text += value?.length ?? 0
    if (spent.text > MOST_TEXT) throw fail(`uses ${name}, which takes variables past 4 MB in all. Repeat it less.`)
    const isSet = operator.startsWith(':') ? Boolean(value) : value !== undefined
    const argument = () => interpolate(text.slice(from, end), variables, fail, spent, depth + 1)
    if (operator.endsWith('+')) result += isSet ? argument() : ''
    else if (isSet) result += value
    else if (operator.endsWith('-')) result += argument()
    else if (operator.endsWith('?')) {
      const reason = end > from ? ` (${text.slice(from, end)})` : ''
      throw fail(`needs a value for ${name}${reason}. Set it in .env or in your shell.`)
    } else variables.missing(name)
  }
  return result + text.slice(at)
}

export const looksSecret = (name: string, value: string): boolean =>
  /:\/\/[^/\s@]*:[^/\s]+@/.test(value) ||
  (/pass|pwd|secret|token|credential|private|salt|dsn|key(s|_base)?$|(^|_)(key|auth|pw)(_|$)/i.test(name) &&
    !/_(file|path|dir)$/i.test(name) &&
    !/^(true|false|yes|no|0|1|)$/i.test(value))

/** `format: raw` takes all that follows the "=" as it stands. */
const rawEntries = (text: string): EnvEntry[] =>
  [...text.matchAll(/^[ \t]*([^\s#=]+)(?:=(.*))?$/gm)].map(([, name = '', value]) => ({
    name,
    value: value ?? '',
    quote: "'",
    bare: value === undefined,
  }))

/** An env file as Compose reads it. `literal` says whether a stack would read the same from it. */
export function readEnvFile(file: string, outer: Variables, inputs: Inputs, raw = false) {
  const text = inputs.text(file)
  const values: Values = new Map()
  const variables = { ...outer, get: (name: string) => outer.get(name) ?? values.get(name) }
  const entries = raw ? rawEntries(text) : parseEnvFile(text, file, { asCompose: true })
  const spent = { text: 0 }
  for (const { name, value, quote, bare, at } of entries) {
    const fail = (why: string) => new InputError(`${file}:${text.slice(0, at).split('\n').length}  ${name} ${why}`)
    const final = bare ? outer.get(name) : quote === "'" ? value : interpolate(value, variables, fail, spent)
    if (final !== undefined) values.set(name, final)
  }
  const own = ifPossible(() => new Map(parseEnvFile(text, file).map(({ name, value }) => [name, value])))
  return { values, literal: isDeepStrictEqual(own, values) }
}
