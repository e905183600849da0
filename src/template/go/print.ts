// print, println, and how an action shows its value.
import { joinChecked } from './fault.js'
import { format } from './format.js'
import { PLAIN } from './spec.js'
import { isMissing, Struct, type Value } from './values.js'

const plain = (value: Value) => (typeof value === 'string' ? value : format(value, PLAIN))

/** Two values get a space between them if neither is a string. */
export const print = (...values: Value[]): string =>
  joinChecked([...values.entries()], '', ([at, value]) =>
    at > 0 && typeof value !== 'string' && typeof values[at - 1] !== 'string' ? ` ${plain(value)}` : plain(value),
  )

export const println = (...values: Value[]): string => `${joinChecked(values, ' ', plain)}\n`

function displayed(value: Value): Value {
  if (isMissing(value)) return '<no value>'
  return value instanceof Struct ? new Struct({ ...value.type, isPointer: false }, value.values) : value
}

export const display = (value: Value): string => plain(displayed(value))

export const displayAll = (values: Value[]): string => print(...values.map(displayed))
