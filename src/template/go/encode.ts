// toJson and toYaml.
import { createRequire } from 'node:module'
import { decodeRune, fromBytes, hex, isStrayByte, mapRunes, toBytes } from './bytes.js'
import { Fault, joinChecked } from './fault.js'
import { Byte, Complex, Dict, isMissing, List, NilPointer, type Value } from './values.js'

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
