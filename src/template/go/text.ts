// The engine's text, how far it may grow, and the fault that points into it.
// Go's strings are bytes. Inside the engine a string holds one byte in each character, so that length, slicing and
// order come out as they do in Go. ASCII is the same either way, and costs nothing to convert.

const beyondAscii = /[^\0-\x7f]/

export const isAscii = (text: string): boolean => !beyondAscii.test(text)

export const toBytes = (text: string): string => (isAscii(text) ? text : Buffer.from(text).toString('latin1'))

export const fromBytes = (bytes: string): string => (isAscii(bytes) ? bytes : Buffer.from(bytes, 'latin1').toString())

const rune =
  /[\xc2-\xdf][\x80-\xbf]|(?:\xe0[\xa0-\xbf]|[\xe1-\xec\xee\xef][\x80-\xbf]|\xed[\x80-\x9f])[\x80-\xbf]|(?:\xf0[\x90-\xbf]|[\xf1-\xf3][\x80-\xbf]|\xf4[\x80-\x8f])[\x80-\xbf]{2}|[^]/g

/** The bytes of each character. A byte that is not UTF-8 stands alone. */
export const runes = (bytes: string): string[] => bytes.match(rune) ?? []

export const mapRunes = (bytes: string, change: (rune: string) => string): string => bytes.replace(rune, change)

export const runeCount = (bytes: string): number => (isAscii(bytes) ? bytes.length : runes(bytes).length)

export const isStrayByte = (rune: string): boolean => rune.length === 1 && rune >= '\x80'

export const decodeRune = (rune: string): number => fromBytes(rune).codePointAt(0) ?? 0xfffd

export const isCodePoint = (code: number): boolean => code >= 0 && code <= 0x10ffff && (code < 0xd800 || code > 0xdfff)

export const encodeRune = (code: number): string => toBytes(String.fromCodePoint(isCodePoint(code) ? code : 0xfffd))

// As a literal, it would cost every start several milliseconds.
let printable: RegExp | undefined

export const isPrintable = (code: number): boolean =>
  isCodePoint(code) &&
  (printable ??= new RegExp(String.raw`[\p{L}\p{M}\p{N}\p{P}\p{S} ]`, 'u')).test(String.fromCodePoint(code))

export const hex = (code: number, digits: number): string => code.toString(16).padStart(digits, '0')

/** A mistake in a template. `at` is an offset into its source; a function leaves that for its caller to fill in. */
export class Fault extends Error {
  constructor(
    message: string,
    readonly at?: number,
  ) {
    super(message)
  }
}

/** A byte string, for a message. */
export const shown = (bytes: string): string => JSON.stringify(fromBytes(bytes.slice(0, 200)))

// Go has no such limits, but a watcher has to outlive a runaway template.
export const MAX_NESTING = 200
export const MAX_CALL_DEPTH = 500
export const MAX_STEPS = 10_000_000
const MAX_MEBIBYTES = 64

export function checkSize(length: number, at?: number): void {
  if (length > MAX_MEBIBYTES * 2 ** 20) throw new Fault(`the text has grown past ${MAX_MEBIBYTES} MiB.`, at)
}

/** Stops as soon as the text is too long: a list that holds itself twice at each level is small until it is printed. */
export function joinChecked<Item>(items: readonly Item[], separator: string, show: (item: Item) => string): string {
  let length = 0
  const parts = items.map((item) => {
    const part = show(item)
    checkSize((length += part.length + separator.length))
    return part
  })
  return parts.join(separator)
}
