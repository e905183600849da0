// A value as the text of another language: html, js, urlquery, Go's own quoting, toJson and toYaml.
import { decodeRune, Fault, fromBytes, hex, isPrintable, isStrayByte, joinChecked, mapRunes, toBytes } from './text.js'
import { createRequire } from 'node:module'
import { Byte, Complex, Dict, isMissing, List, NilPointer, type Value } from './values.js'

const entities = new Map(
  Object.entries({ '"': '&#34;', "'": '&#39;', '&': '&amp;', '<': '&lt;', '>': '&gt;', '\0': toBytes('\ufffd') }),
)

export const escapeHtml = (text: string): string => text.replace(/["'&<>\0]/g, (found) => entities.get(found)!)

export const escapeJs = (text: string): string =>
  mapRunes(text, (rune) => {
    if (`\\'"`.includes(rune)) return `\\${rune}`
    const code = decodeRune(rune)
    const isPlain = code < 0x80 ? code >= 0x20 && !'<>&='.includes(rune) : isPrintable(code)
    return isPlain ? rune : `\\u${hex(code, 4).toUpperCase()}`
  })

export const escapeQuery = (text: string): string =>
  text.replace(/[^\w.~-]/g, (byte) => (byte === ' ' ? '+' : `%${hex(byte.charCodeAt(0), 2).toUpperCase()}`))

export function quote(text: string, mark: string, asciiOnly: boolean): string {
  const body = mapRunes(text, (rune) => {
    if (rune === mark || rune === '\\') return `\\${rune}`
    if (isStrayByte(rune)) return `\\x${hex(rune.charCodeAt(0), 2)}`
    const code = decodeRune(rune)
    if (isPrintable(code) && (code < 0x80 || !asciiOnly)) return rune
    if (code >= 7 && code <= 13) return `\\${'abtnvfr'[code - 7]}`
    return code < 0x80 ? `\\x${hex(code, 2)}` : code < 0x10000 ? `\\u${hex(code, 4)}` : `\\U${hex(code, 8)}`
  })
  return mark + body + mark
}

const jsonString = (text: string) =>
  `"${mapRunes(text, (rune) => {
    // Go also escapes what is unsafe in a web page.
    if (isStrayByte(rune) || /[<>&\u2028\u2029]/.test(fromBytes(rune))) return `\\u${hex(decodeRune(rune), 4)}`
    return rune.length > 1 ? rune : JSON.stringify(rune).slice(1, -1)
  })}"`

export function toJson(value: Value): string {
  if (isMissing(value) || value instanceof NilPointer) return 'null'
  if (typeof value === 'string') return jsonString(value)
  if (typeof value !== 'object') return Object.is(value, -0) ? '-0' : String(value)
  if (value instanceof Byte) return String(value.value)
  if (value instanceof Complex) throw new Fault('a complex number cannot be encoded.')
  if (value instanceof List) return `[${joinChecked(value.items, ',', toJson)}]`
  const members =
    value instanceof Dict
      ? value.sortedKeys.map((key): [string, Value] => [key, value.entries.get(key)])
      : value.type.fields.map((field, position): [string, Value] => [field, value.values[position]])
  return `{${joinChecked(members, ',', ([key, item]) => `${jsonString(key)}:${toJson(item)}`)}}`
}

/** By way of JSON and with no final newline, as in Helm. */
export function toYaml(value: Value): string {
  // Loaded on first use, since it costs start-up time.
  const yaml = createRequire(import.meta.url)('yaml') as typeof import('yaml')
  const plain: unknown = yaml.parse(fromBytes(toJson(value)), { intAsBigInt: true, mapAsMap: true, uniqueKeys: false })
  // Readers of YAML 1.1 would take a bare "no" or "on" for a boolean.
  return toBytes(yaml.stringify(plain, { compat: 'yaml-1.1', lineWidth: 0, indentSeq: false }).replace(/\n$/, ''))
}
