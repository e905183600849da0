import { readText } from '../input/text.js'
import { parseEnvFile } from '../stack/env-file.js'
import { interpolate, type Variables } from './interpolate.js'

export type Values = Map<string, string>

export const looksSecret = (name: string, value: string): boolean =>
  /:\/\/[^/\s@]*:[^/\s]+@/.test(value) ||
  (/pass|pwd|secret|token|credential|private|salt|dsn|key(s|_base)?$|(^|_)(key|auth|pw)(_|$)/i.test(name) &&
    !/_(file|path|dir)$/i.test(name) &&
    !/^(true|false|yes|no|0|1|)$/i.test(value))

/** An env file as Compose reads it. `literal` says whether a stack would read the same from it. */
export function readEnvFile(file: string, outer: Variables): { values: Values; literal: boolean } {
  const original = readText(file)
  const values: Values = new Map()
  let text = original
  try {
    parseEnvFile(text, file)
  } catch {
    // A name on its own takes its value from the shell.
    text = text.replace(/^[ \t]*([A-Za-z_]\w*)[ \t]*$/gm, (_, name: string) =>
      outer.get(name) === undefined ? '' : `${name}=\${${name}}`,
    )
  }
  let literal = text === original
  const escaped = parseEnvFile(
    text.replace(/\\[\\$]/g, (pair) => (pair === '\\$' ? '$$' : pair)),
    file,
  )
  const variables = { ...outer, get: (name: string) => outer.get(name) ?? values.get(name) }
  for (const [i, { name, value, quote }] of parseEnvFile(text, file).entries()) {
    const final = quote === "'" ? value : interpolate(quote ? (escaped[i]?.value ?? value) : value, variables)
    literal &&= final === value
    values.set(name, final)
  }
  return { values, literal }
}
