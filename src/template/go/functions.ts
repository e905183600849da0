// Every function that a template can call, with the arguments that it takes.
import { Fault } from './text.js'
import { Byte, Complex, Dict, integerOf, isMissing, isTrue, List, NilPointer, Struct, typeName } from './values.js'
import type { Callable, Parameter, Value } from './values.js'
import { escapeHtml, escapeJs, escapeQuery, toJson, toYaml } from './encode.js'
import { dict, join, list, lower, orDefault, replace, split, trimSpace, upper } from './helpers.js'
import { displayAll, print, printf, println } from './print.js'

function length(value: Value): bigint {
  if (typeof value === 'string') return BigInt(value.length)
  if (value instanceof List) return BigInt(value.items.length)
  if (value instanceof Dict) return BigInt(value.entries.size)
  throw new Fault(`${typeName(value)} has no length.`)
}

function position(value: Value, limit: number): number {
  const integer = integerOf(value)
  if (integer === undefined) throw new Fault(`expected an integer, got ${typeName(value)}.`)
  if (integer < 0 || integer > limit) throw new Fault(`${integer} is out of range.`)
  return Number(integer)
}

function element(from: Value, key: Value): Value {
  if (typeof from === 'string') return new Byte(BigInt(from.charCodeAt(position(key, from.length - 1))))
  if (from instanceof List) return from.items[position(key, from.items.length - 1)]
  if (!(from instanceof Dict)) throw new Fault(`cannot index ${typeName(from)}.`)
  if (typeof key !== 'string') throw new Fault(`a map's key is a string, not ${typeName(key)}.`)
  return from.entries.get(key) ?? from.zero
}

function index(from: Value, ...keys: Value[]): Value {
  if (isMissing(from)) throw new Fault('cannot index nil.')
  return keys.reduce(element, from)
}

function slice(from: Value, ...bounds: Value[]): Value {
  const isText = typeof from === 'string'
  if (!isText && !(from instanceof List)) throw new Fault(`cannot slice ${typeName(from)}.`)
  if (bounds.length > (isText ? 2 : 3)) throw new Fault(`too many indexes for ${typeName(from)}.`)
  const capacity = isText ? from.length : from.capacity.length
  const [start = 0, end = Number(length(from)), limit = capacity] = bounds.map((bound) => position(bound, capacity))
  if (start > end || end > limit) throw new Fault('the indexes are out of order.')
  if (isText) return from.slice(start, end)
  return new List(from.element, from.capacity.slice(start, end), from.capacity.slice(start, limit))
}

const isNil = (value: Value) => isMissing(value) || value instanceof NilPointer
const isPointer = (value: Value) => value instanceof NilPointer || (value instanceof Struct && value.type.isPointer)
const isEmptyStruct = (value: Value) => value instanceof Struct && value.values.length === 0

const incomparable = (left: Value, right: Value) =>
  new Fault(`cannot compare ${typeName(left)} with ${typeName(right)}.`)

function equals(left: Value, right: Value): boolean {
  if (isMissing(left) || isMissing(right)) return isNil(left) && isNil(right)
  const a = integerOf(left) ?? left
  const b = integerOf(right) ?? right
  if (typeof a !== 'object' && typeof a === typeof b) return a === b
  if (a instanceof Complex && b instanceof Complex) return a.real === b.real && a.imaginary === b.imaginary
  if (isPointer(a) && isPointer(b)) return a === b
  if (a instanceof Struct && !isPointer(a) && isEmptyStruct(b)) return a === b
  throw incomparable(left, right)
}

function isLess(left: Value, right: Value): boolean {
  const a = integerOf(left) ?? left
  const b = integerOf(right) ?? right
  if (typeof a === 'string' && typeof b === 'string') return a < b
  if (typeof a === 'bigint' && typeof b === 'bigint') return a < b
  if (typeof a === 'number' && typeof b === 'number') return a < b
  throw incomparable(left, right)
}

const fixed = (parameters: Parameter[], run: Callable['run']): Callable => ({ parameters, run })
const variadic = (parameters: Parameter[], run: Callable['run']): Callable => ({ parameters, rest: 'any', run })
const escaper = (escape: (text: string) => string) => variadic([], (...values: Value[]) => escape(displayAll(values)))
const comparison = (test: (left: Value, right: Value) => boolean) => fixed(['any', 'any'], test)
const textTest = (test: (part: string, text: string) => boolean) => fixed(['string', 'string'], test)

const builtins = {
  // Go's `call` is for fields that hold a function, and the data has none.
  call: variadic(['any'], (value: Value) => {
    throw new Fault(`${typeName(value)} is not a function. Call a method directly: .Func.FileExists "path".`)
  }),
  not: fixed(['any'], (value: Value) => !isTrue(value)),
  len: fixed(['any'], length),
  index: variadic(['any'], index),
  slice: variadic(['any'], slice),
  print: variadic([], print),
  println: variadic([], println),
  printf: variadic(['string'], printf),
  html: escaper(escapeHtml),
  js: escaper(escapeJs),
  urlquery: escaper(escapeQuery),
  eq: variadic(['any', 'any'], (left: Value, ...others: Value[]) => others.some((right) => equals(left, right))),
  ne: comparison((left, right) => !equals(left, right)),
  lt: comparison(isLess),
  le: comparison((left, right) => !isLess(right, left)),
  gt: comparison((left, right) => isLess(right, left)),
  ge: comparison((left, right) => !isLess(left, right)),
}

// As in Sprig, the subject comes last, so that it can be piped in.
const helpers = {
  default: variadic(['any'], orDefault),
  split: fixed(['string', 'string'], split),
  splitList: fixed(['string', 'string'], split),
  join: fixed(['string', 'any'], join),
  trim: fixed(['string'], trimSpace),
  replace: fixed(['string', 'string', 'string'], replace),
  lower: fixed(['string'], lower),
  upper: fixed(['string'], upper),
  hasPrefix: textTest((part, text) => text.startsWith(part)),
  hasSuffix: textTest((part, text) => text.endsWith(part)),
  contains: textTest((part, text) => text.includes(part)),
  dict: variadic([], dict),
  list: variadic([], list),
  toJson: fixed(['any'], toJson),
  toYaml: fixed(['any'], toYaml),
}

export const functions = new Map<string, Callable>(Object.entries({ ...builtins, ...helpers }))

/** `and` and `or` leave arguments unevaluated, so the compiler provides them. */
export const functionNames = new Set(['and', 'or', ...functions.keys()])
