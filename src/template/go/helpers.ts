// The helpers that people know from Sprig and docker-gen.
import { checkSize, fromBytes, isAscii, joinChecked, mapRunes, runes, toBytes } from './text.js'
import { print } from './print.js'
import { ANY, Dict, isMissing, isTrue, List, Parts, type Value } from './values.js'

export const orDefault = (fallback: Value, value?: Value): Value => (isTrue(value) ? value : fallback)

export const split = (separator: string, text: string): Parts =>
  new Parts('string', separator ? text.split(separator) : runes(text))

export function join(separator: string, value: Value): string {
  const items = (value instanceof List ? value.items : [value]).filter((item) => !isMissing(item))
  return joinChecked(items, separator, print)
}

export function replace(old: string, replacement: string, text: string): string {
  const parts = old ? text.split(old) : ['', ...runes(text), '']
  checkSize((parts.length - 1) * replacement.length)
  return parts.join(replacement)
}

const isSpace = (rune: string) => /\p{White_Space}/u.test(fromBytes(rune))

export function trimSpace(text: string): string {
  if (isAscii(text)) return text.trim()
  const all = runes(text)
  const first = all.findIndex((rune) => !isSpace(rune))
  return first < 0 ? '' : all.slice(first, all.findLastIndex((rune) => !isSpace(rune)) + 1).join('')
}

/** Go changes case one character for one, so "ß" does not become "SS". */
const changeCase = (change: (text: string) => string) => (text: string) =>
  isAscii(text)
    ? change(text)
    : mapRunes(text, (rune) => {
        const changed = change(fromBytes(rune))
        return [...changed].length === 1 ? toBytes(changed) : rune
      })

export const lower = changeCase((text) => text.replaceAll('İ', 'i').toLowerCase())
export const upper = changeCase((text) => text.toUpperCase())

const held = (item: Value) => item ?? null

export const list = (...items: Value[]): List => new List(ANY, items.map(held))

export function dict(...pairs: Value[]): Dict {
  const entries = new Map<string, Value>()
  for (let at = 0; at < pairs.length; at += 2)
    entries.set(print(pairs[at]), at + 1 < pairs.length ? held(pairs[at + 1]) : '')
  return new Dict(ANY, entries, null)
}
