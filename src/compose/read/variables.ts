import { InputError } from '../../errors.js'
import { isDeepStrictEqual } from 'node:util'
import { readText } from '../../input/text.js'
import { type EnvEntry, parseEnvFile } from '../../stack/env-file.js'
import { interpolate, type Variables } from './interpolate.js'

export type Values = Map<string, string>

export const looksSecret = (name: string, value: string): boolean =>
  /:\/\/[^/\s@]*:[^/\s]+@/.test(value) ||
  (/pass|pwd|secret|token|credential|private|salt|dsn|key(s|_base)?$|(^|_)(key|auth|pw)(_|$)/i.test(name) &&
    !/_(file|path|dir)$/i.test(name) &&
    !/^(true|false|yes|no|0|1|)$/i.test(value))

function isReadAlike(text: string, file: string, values: Values): boolean {
  try {
    const own = new Map(parseEnvFile(text, file).map(({ name, value }) => [name, value]))
    return isDeepStrictEqual(own, values)
  } catch {
    return false
  }
}

/** `format: raw` takes all that follows the "=" as it stands. */
const rawEntries = (text: string): EnvEntry[] =>
  [...text.matchAll(/^[ \t]*([^\s#=]+)(?:=(.*))?$/gm)].map(([, name = '', value]) => ({
    name,
    value: value ?? '',
    quote: "'",
    bare: value === undefined,
  }))

/** An env file as Compose reads it. `literal` says whether a stack would read the same from it. */
export function readEnvFile(file: string, outer: Variables, raw = false): { values: Values; literal: boolean } {
  const text = readText(file)
  const values: Values = new Map()
  const variables = { ...outer, get: (name: string) => outer.get(name) ?? values.get(name) }
  const entries = raw ? rawEntries(text) : parseEnvFile(text, file, { asCompose: true })
  const spent = { text: 0 }
  for (const { name, value, quote, bare, at } of entries) {
    const fail = (why: string) => new InputError(`${file}:${text.slice(0, at).split('\n').length}  ${name} ${why}`)
    const final = bare ? outer.get(name) : quote === "'" ? value : interpolate(value, variables, fail, spent)
    if (final !== undefined) values.set(name, final)
  }
  return { values, literal: isReadAlike(text, file, values) }
}
