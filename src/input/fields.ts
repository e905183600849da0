// The kinds of value that the stack file and host.yml are made of.
import { z } from 'zod'
import { parsedBy } from './validate.js'

// NUL ends a C string, quadlet corrupts U+0080, and systemd drops lines with lone surrogates or non-characters.
const UNSENDABLE = /[\0\x80\p{Surrogate}\p{Noncharacter_Code_Point}]/u

function sendable(value: string | number | boolean): string {
  const found = UNSENDABLE.exec(String(value))?.[0].codePointAt(0)
  if (found === undefined) return String(value)
  const code = found.toString(16).toUpperCase().padStart(4, '0')
  throw new Error(`holds the character U+${code}, which systemd cannot pass on. Remove it, or use a secret.`)
}

/** Any scalar, as it was typed. */
export const text = z.union([z.string(), z.number(), z.boolean()]).transform(parsedBy(sendable))

/** A scalar that `parse` turns into a value, or refuses by throwing. */
export const scalar = <Out>(parse: (value: string) => Out) =>
  z.union([z.string(), z.number()]).transform(parsedBy((value) => parse(sendable(value))))

export const matching = (pattern: RegExp, expected: string) =>
  scalar((value) => {
    if (!pattern.test(value)) throw new Error(`must be ${expected}, not ${JSON.stringify(value)}.`)
    return value
  })

export const flag = z.union([z.boolean(), z.string()]).transform(
  parsedBy((value) => {
    if (/^(true|yes|on)$/i.test(String(value))) return true
    if (/^(false|no|off)$/i.test(String(value))) return false
    throw new Error(`must be true or false, not ${JSON.stringify(value)}.`)
  }),
)

function parseInteger(value: string, min: number, max: number, what = 'a whole number'): number {
  if (/^(0|[1-9]\d*)$/.test(value) && Number(value) >= min && Number(value) <= max) return Number(value)
  throw new Error(`must be ${what} from ${min} to ${max}, not ${JSON.stringify(value)}.`)
}

export const integer = (min: number, max: number) => scalar((value) => parseInteger(value, min, max))

export const parsePort = (value: string): number => parseInteger(value, 1, 65535, 'a port')

export const port = scalar(parsePort)

const MILLISECONDS: Record<string, number> = { us: 0.001, ms: 1, s: 1000, m: 60_000, h: 3_600_000, d: 86_400_000 }

const MAX_DAYS = 36_500

/** In milliseconds. */
export const duration = scalar((value) => {
  const part = /(\d+(?:\.\d+)?)(us|ms|s|m|h|d) ?/gy
  if (value !== '0' && (value === '' || value.replace(part, '') !== '')) {
    throw new Error(`must be a time with its unit, such as 30s, 10m or 1h30m, not ${JSON.stringify(value)}.`)
  }
  const parts = [...value.matchAll(part)].map(([, count, unit = '']) => Number(count) * (MILLISECONDS[unit] ?? 0))
  const total = Math.ceil(parts.reduce((sum, ms) => sum + ms, 0))
  if (total > MAX_DAYS * 86_400_000) throw new Error(`must be at most ${MAX_DAYS}d.`)
  return total
})

/** In bytes. */
export const size = scalar((value) => {
  const [, count, unit = ''] = /^(\d{1,15}(?:\.\d+)?) ?(?:([kmgt])i?)?b?$/i.exec(value) ?? []
  const bytes = Math.round(Number(count) * 1024 ** ['', 'k', 'm', 'g', 't'].indexOf(unit.toLowerCase()))
  if (!Number.isSafeInteger(bytes)) throw new Error(`must be a size such as 512M or 2G, not ${JSON.stringify(value)}.`)
  return bytes
})

export const oneOrMany = <Item extends z.ZodType>(item: Item) =>
  z.union([z.array(item), item]).transform((value) => (Array.isArray(value) ? value : [value]) as z.output<Item>[])
