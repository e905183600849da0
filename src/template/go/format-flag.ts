// The Go templates that Docker's --format takes.
import { InputError } from '../../errors.js'
import { compile } from './compile.js'
import { parse } from './parser.js'
import { Fault, toBytes } from './text.js'
import { ANY, Dict, List, type Value } from './values.js'

function valueOf(data: unknown): Value {
  if (typeof data === 'string') return toBytes(data)
  if (typeof data === 'number') return BigInt(data)
  if (Array.isArray(data)) return new List(ANY, data.map(valueOf))
  return new Dict(ANY, new Map(Object.entries(data ?? {}).map(([key, item]) => [key, valueOf(item)])), undefined)
}

function explained<Result>(step: () => Result): Result {
  try {
    return step()
  } catch (error) {
    throw error instanceof Fault ? new InputError(`--format: ${error.message}`) : error
  }
}

/** A record holds texts, whole numbers, lists and maps. */
export function compileFormat(source: string): (record: object) => string {
  const known = source.replace(/(?<=\{\{-?\s*|[|(]\s*)json\b/g, 'toJson')
  const render = explained(() => compile(parse(known, 'format'), 'format'))
  return (record) => explained(() => render(valueOf(record), { looks: 0, checks: [], remembers: false }))
}
