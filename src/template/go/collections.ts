// len, index and slice.
import { Fault } from './fault.js'
import { Byte, Dict, integerOf, isMissing, List, typeName, type Value } from './values.js'

export function length(value: Value): bigint {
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

export function index(from: Value, ...keys: Value[]): Value {
  if (isMissing(from)) throw new Fault('cannot index nil.')
  return keys.reduce(element, from)
}

export function slice(from: Value, ...bounds: Value[]): Value {
  const isText = typeof from === 'string'
  if (!isText && !(from instanceof List)) throw new Fault(`cannot slice ${typeName(from)}.`)
  if (bounds.length > (isText ? 2 : 3)) throw new Fault(`too many indexes for ${typeName(from)}.`)
  const capacity = isText ? from.length : from.capacity.length
  const [start = 0, end = Number(length(from)), limit = capacity] = bounds.map((bound) => position(bound, capacity))
  if (start > end || end > limit) throw new Fault('the indexes are out of order.')
  if (isText) return from.slice(start, end)
  return new List(from.element, from.capacity.slice(start, end), from.capacity.slice(start, limit))
}
