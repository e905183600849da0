// Every function that a template can call, with the arguments that it takes.
import { index, length, slice } from './collections.js'
import { equals, isLess } from './compare.js'
import { toJson, toYaml } from './encode.js'
import { escapeHtml, escapeJs, escapeQuery } from './escape.js'
import { Fault } from './fault.js'
import { dict, join, list, lower, orDefault, replace, split, trimSpace, upper } from './helpers.js'
import { displayAll, print, println } from './print.js'
import { printf } from './printf.js'
import { isTrue, typeName, type Callable, type Parameter, type Value } from './values.js'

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
