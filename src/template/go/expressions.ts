// Pipelines, fields and calls, as closures.
import { didYouMean } from '../../suggest.js'
import { checkSize, Fault, toBytes } from './text.js'
import { functions } from './functions.js'
import type { Rendering } from './rendering.js'
import type { Operand, Pipeline } from './syntax.js'
import { Byte, Complex, Dict, isTrue, List, NilPointer, Parts, Struct, typeName } from './values.js'
import type { Callable, Parameter, Value } from './values.js'

/** `piped` is the result of the command before, if there is one. */
type Evaluate = (state: Rendering, dot: Value, piped?: Value) => Value

interface Argument {
  at: number
  evaluate: Evaluate
  /** A constant such as 2.0 serves where an int is wanted. */
  asInteger?: bigint | undefined
}

/** Gives a position to an error that has none. A RangeError is JavaScript running out of stack or string. */
export function located(error: unknown, at: number, prefix = ''): unknown {
  if (error instanceof RangeError) return new Fault(`${prefix}this is too large, or nested too deeply.`, at)
  return error instanceof Fault && error.at === undefined ? new Fault(prefix + error.message, at) : error
}

const fails =
  (message: string, at: number): Evaluate =>
  () => {
    throw new Fault(message, at)
  }

export function compilePipeline({ commands, variables, assigns, at }: Pipeline): Evaluate {
  const stages = commands.map(({ head, args }, index) => {
    if (head.kind === 'nil') return fails('nil is not a command.', head.at)
    const all = args.map(compileArgument)
    if (index > 0) all.push({ at: head.at, evaluate: (_state, _dot, piped) => piped })
    return compileOperand(head, all)
  })
  const [only] = stages
  if (only && stages.length === 1 && variables.length === 0) return (state, dot) => only(state, dot) ?? undefined
  return (state, dot) => {
    let value: Value
    for (const stage of stages) value = stage(state, dot, value) ?? undefined
    for (const name of variables) {
      if (assigns) state.variable(name, at).value = value
      else state.variables.push({ name, value })
    }
    return value
  }
}

function compileArgument(operand: Operand): Argument {
  const constant = operand.kind === 'constant' ? operand.value : undefined
  const real = constant instanceof Complex && constant.imaginary === 0 ? constant.real : constant
  const isWhole = typeof real === 'number' && Number.isInteger(real) && Math.abs(real) < 2 ** 63
  return { at: operand.at, evaluate: compileOperand(operand, []), asInteger: isWhole ? BigInt(real) : undefined }
}

function compileOperand(operand: Operand, args: Argument[]): Evaluate {
  const { at } = operand
  if (operand.kind === 'field') return compileField(compileOperand(operand.of, []), operand.name, args, at)
  if (operand.kind === 'function') {
    const { name } = operand
    const callable = functions.get(name)
    if (!callable) return compileShortCircuit(name, args, at)
    return (state, dot, piped) => call(name, callable, args, at, state, dot, piped)
  }
  if (args.length > 0) return fails('this is not a function, so it takes no arguments.', at)
  switch (operand.kind) {
    case 'constant': {
      const { value } = operand
      return typeof value === 'bigint' && value >= 2n ** 63n ? fails(`${value} overflows int.`, at) : () => value
    }
    case 'nil':
      return () => undefined
    case 'dot':
      return (_state, dot) => dot
    case 'variable':
      return (state) => state.variable(operand.name, at).value
    case 'pipeline':
      return compilePipeline(operand.pipeline)
  }
}

function compileShortCircuit(name: string, args: Argument[], at: number): Evaluate {
  if (args.length === 0) return fails(`${name} takes at least 1 argument, got 0.`, at)
  const stopsAt = name === 'or'
  return (state, dot, piped) => {
    let value: Value
    for (const { evaluate } of args) if (isTrue((value = evaluate(state, dot, piped))) === stopsAt) break
    return value
  }
}

function compileField(receiverOf: Evaluate, name: string, args: Argument[], at: number): Evaluate {
  const key = toBytes(name)
  return (state, dot, piped) => {
    const receiver = receiverOf(state, dot)
    if (receiver === undefined) return undefined
    const method = receiver instanceof Struct && receiver.type.methods?.get(name)
    if (method) return call(name, method, args, at, state, dot, piped)
    const value = receiver instanceof Dict ? receiver.entries.get(key) : fieldOf(receiver, name, at)
    if (args.length > 0) throw new Fault(`.${name} is not a method, so it takes no arguments.`, at)
    return value
  }
}

function fieldOf(receiver: Value, name: string, at: number): Value {
  let hint = ''
  if (receiver instanceof Struct) {
    const { positions, methods } = receiver.type
    const position = positions.get(name)
    if (position !== undefined) return receiver.values[position]
    hint = didYouMean(name, [...positions.keys(), ...(methods?.keys() ?? [])])
  }
  if (receiver instanceof Parts && /^_\d+$/.test(name)) return receiver.items[Number(name.slice(1))]
  if (receiver === null || receiver instanceof NilPointer)
    throw new Fault(`nil has no field .${name}. Check the value first, with {{with}}.`, at)
  throw new Fault(`${typeName(receiver)} has no field .${name}.${hint}`, at)
}

function checked(name: string, wanted: Parameter, value: Value, { at, asInteger }: Argument): Value {
  if (wanted === 'any' || typeof value === (wanted === 'int' ? 'bigint' : 'string')) return value
  if (wanted === 'int' && asInteger !== undefined) return asInteger
  const got = value === undefined ? 'a missing value' : value instanceof Byte ? 'a byte' : typeName(value)
  throw new Fault(`${name}: expected ${wanted}, got ${got}.`, at)
}

function call(
  name: string,
  { parameters, rest, run }: Callable,
  args: Argument[],
  at: number,
  state: Rendering,
  dot: Value,
  piped: Value,
): Value {
  if (rest ? args.length < parameters.length : args.length !== parameters.length) {
    const count = `${rest ? 'at least ' : ''}${parameters.length} argument${parameters.length === 1 ? '' : 's'}`
    throw new Fault(`${name} takes ${count}, got ${args.length}.`, at)
  }
  const values = new Array<Value>(args.length)
  for (let index = 0; index < args.length; index++) {
    const arg = args[index]!
    values[index] = checked(name, parameters[index] ?? rest!, arg.evaluate(state, dot, piped), arg)
  }
  try {
    const result = run(...(values as never[]))
    const size = typeof result === 'string' ? result.length : result instanceof List ? result.items.length : 0
    checkSize(size)
    // A large result costs time and memory, however few steps led to it.
    state.spend(size >> 6, at)
    return result
  } catch (error) {
    throw located(error, at, `${name}: `)
  }
}
