import { Fault } from './fault.js'
import { Complex, integerOf, isMissing, NilPointer, Struct, typeName, type Value } from './values.js'

const isNil = (value: Value) => isMissing(value) || value instanceof NilPointer
const isPointer = (value: Value) => value instanceof NilPointer || (value instanceof Struct && value.type.isPointer)
const isEmptyStruct = (value: Value) => value instanceof Struct && value.values.length === 0

const incomparable = (left: Value, right: Value) =>
  new Fault(`cannot compare ${typeName(left)} with ${typeName(right)}.`)

export function equals(left: Value, right: Value): boolean {
  if (isMissing(left) || isMissing(right)) return isNil(left) && isNil(right)
  const a = integerOf(left) ?? left
  const b = integerOf(right) ?? right
  if (typeof a !== 'object' && typeof a === typeof b) return a === b
  if (a instanceof Complex && b instanceof Complex) return a.real === b.real && a.imaginary === b.imaginary
  if (isPointer(a) && isPointer(b)) return a === b
  if (a instanceof Struct && !isPointer(a) && isEmptyStruct(b)) return a === b
  throw incomparable(left, right)
}

export function isLess(left: Value, right: Value): boolean {
  const a = integerOf(left) ?? left
  const b = integerOf(right) ?? right
  if (typeof a === 'string' && typeof b === 'string') return a < b
  if (typeof a === 'bigint' && typeof b === 'bigint') return a < b
  if (typeof a === 'number' && typeof b === 'number') return a < b
  throw incomparable(left, right)
}
