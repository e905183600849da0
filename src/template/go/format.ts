// One value under one printf directive.
import { encodeRune, fromBytes, hex, isPrintable, isStrayByte, joinChecked, runes } from './text.js'
import { quote } from './encode.js'
import { formatFloat } from './format-float.js'
import { pad, signOf, type Spec } from './spec.js'
import { ANY, Byte, Complex, Dict, isMissing, List, NilPointer, Struct, typeName, type Value } from './values.js'

export function format(value: Value, spec: Spec): string {
  if (spec.verb === 'T') return pad(isMissing(value) ? '<nil>' : truncate(typeName(value), spec), spec)
  return (spec.verb === 'p' || spec.verb === 'w' ? undefined : formatIfSuited(value, spec)) ?? unsuited(value, spec)
}

/** `int=5`, for the complaints that printf puts in its output. */
export const describe = (value: Value, spec: Spec): string =>
  isMissing(value) ? '<nil>' : `${typeName(value)}=${format(value, { ...spec, verb: 'v' })}`

const unsuited = (value: Value, spec: Spec) => `%!${spec.verb}(${describe(value, spec)})`

function formatIfSuited(value: Value, spec: Spec): string | undefined {
  const { verb, goSyntax } = spec
  if (isMissing(value)) return verb === 'v' ? pad('<nil>', spec) : undefined
  if (typeof value === 'string') return formatString(value, spec)
  if (typeof value === 'boolean') return verb === 'v' || verb === 't' ? pad(String(value), spec) : undefined
  if (typeof value === 'bigint') return formatInteger(value, spec)
  if (typeof value === 'number') return formatFloat(value, spec)
  if (value instanceof Byte) return formatInteger(value.value, goSyntax ? { ...spec, verb: 'x', sharp: true } : spec)
  if (value instanceof Complex) {
    const real = formatFloat(value.real, spec)
    return real && `(${real}${formatFloat(value.imaginary, { ...spec, plus: true })}i)`
  }
  if (value instanceof NilPointer) {
    if (verb === 'v') return goSyntax ? `(${typeName(value)})(nil)` : pad('<nil>', spec)
    return 'bodxX'.includes(verb) ? formatInteger(0n, spec) : undefined
  }
  return formatComposite(value, spec)
}

function formatComposite(value: List | Dict | Struct, spec: Spec): string {
  const { goSyntax, fieldNames } = spec
  const separator = goSyntax ? ', ' : ' '
  const inner = (item: Value) => (isMissing(item) ? (goSyntax ? `${ANY}(nil)` : '<nil>') : format(item, spec))
  if (value instanceof Struct) {
    const { name, isPointer, fields } = value.type
    const label = (field: string) => (goSyntax || fieldNames ? `${field}:` : '')
    const body = joinChecked([...fields.entries()], separator, ([at, field]) => label(field) + inner(value.values[at]))
    // Go shows a nested pointer as its address, which is of use to nobody.
    return `${isPointer ? '&' : ''}${goSyntax ? name : ''}{${body}}`
  }
  const body =
    value instanceof List
      ? joinChecked(value.items, separator, inner)
      : joinChecked(value.sortedKeys, separator, (key) => `${inner(key)}:${inner(value.entries.get(key))}`)
  return goSyntax ? `${typeName(value)}{${body}}` : `${value instanceof Dict ? 'map' : ''}[${body}]`
}

const truncate = (text: string, { precision }: Spec) =>
  precision === undefined ? text : runes(text).slice(0, precision).join('')

const fitsBackquotes = (text: string) =>
  !/[\0-\b\n-\x1f`\x7f\ufeff]/.test(fromBytes(text)) && !runes(text).some(isStrayByte)

function formatString(whole: string, spec: Spec): string | undefined {
  const { verb, sharp, space, plus, goSyntax } = spec
  if (verb === 'x' || verb === 'X') {
    const prefix = sharp ? '0x' : ''
    const pairs = [...whole.slice(0, spec.precision)].map((byte) => hex(byte.charCodeAt(0), 2))
    const text = pairs.length > 0 ? prefix + pairs.join(space ? ` ${prefix}` : '') : ''
    return pad(verb === 'X' ? text.toUpperCase() : text, spec)
  }
  const text = truncate(whole, spec)
  if (verb === 'q' || goSyntax)
    return pad(sharp && fitsBackquotes(text) ? `\`${text}\`` : quote(text, '"', Boolean(plus)), spec)
  return verb === 's' || verb === 'v' ? pad(text, spec) : undefined
}

const bases = new Map(Object.entries({ v: 10, d: 10, b: 2, o: 8, O: 8, x: 16, X: 16 }))

function formatInteger(value: bigint, spec: Spec): string | undefined {
  const { verb, sharp, precision, width } = spec
  const base = bases.get(verb)
  if (!base) return formatCharacter(value, spec)
  if (precision === 0 && value === 0n) return pad('', spec, ' ')
  const sign = signOf(value < 0, spec)
  const least = precision ?? (spec.zero && !spec.minus && width ? width - sign.length : 0)
  let digits = (value < 0 ? -value : value).toString(base).padStart(least, '0')
  if (sharp && base === 2) digits = `0b${digits}`
  if (sharp && base === 8 && !digits.startsWith('0')) digits = `0${digits}`
  if (sharp && base === 16) digits = `0x${digits}`
  if (verb === 'O') digits = `0o${digits}`
  return pad(sign + (verb === 'X' ? digits.toUpperCase() : digits), spec, ' ')
}

function formatCharacter(value: bigint, spec: Spec): string | undefined {
  const character = encodeRune(Number(value))
  if (spec.verb === 'c') return pad(character, spec)
  if (spec.verb === 'q') return pad(quote(character, "'", Boolean(spec.plus)), spec)
  if (spec.verb !== 'U') return undefined
  const digits = BigInt.asUintN(64, value).toString(16).toUpperCase()
  const sample = spec.sharp && isPrintable(Number(value)) ? ` '${character}'` : ''
  return pad(`U+${digits.padStart(Math.max(4, spec.precision ?? 0), '0')}${sample}`, spec, ' ')
}
