// html, js, urlquery, and Go's own quoting.
import { decodeRune, hex, isPrintable, isStrayByte, mapRunes, toBytes } from './bytes.js'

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
