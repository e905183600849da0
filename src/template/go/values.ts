// Go's values. A template sees nothing else, and every lookup by name goes through a Map, so it cannot reach
// JavaScript's prototypes or globals.

/** bigint is int, number is float64, undefined is a missing value, and null is a nil held in a list or dict. */
export type Value =
  string | boolean | bigint | number | undefined | null | Byte | Complex | List | Dict | Struct | NilPointer

export const ANY = 'interface {}'

/** What `index` finds in a string. */
export class Byte {
  constructor(readonly value: bigint) {}
}

export class Complex {
  constructor(
    readonly real: number,
    readonly imaginary: number,
  ) {}
}

export class List {
  constructor(
    readonly element: string,
    readonly items: readonly Value[],
    /** The items and whatever follows them in the list that they were cut from: `slice` may reach that far. */
    readonly capacity: readonly Value[] = items,
  ) {}
}

/** What `split` gives: a list as in docker-gen, which also answers to Sprig's `._0`, `._1` and so on. */
export class Parts extends List {}

/** A map with string keys. */
export interface Entries {
  readonly size: number
  keys(): Iterable<string>
  get(key: string): Value
}

export class Dict {
  #sorted: string[] | undefined

  constructor(
    readonly element: string,
    readonly entries: Entries,
    /** What `index` gives for a missing key. */
    readonly zero: Value,
  ) {}

  get sortedKeys(): string[] {
    return (this.#sorted ??= [...this.entries.keys()].sort())
  }
}

export interface Callable {
  parameters: readonly Parameter[]
  /** The kind of any further arguments. */
  rest?: Parameter
  /** The caller has checked the arguments against `parameters`. */
  run: (...args: never[]) => Value
}

export type Parameter = 'any' | 'string' | 'int'

export interface StructType {
  name: string
  isPointer: boolean
  fields: readonly string[]
  /** Each field's position, under its name and any alias. */
  positions: ReadonlyMap<string, number>
  methods?: ReadonlyMap<string, Callable>
}

export class Struct {
  constructor(
    readonly type: StructType,
    readonly values: readonly Value[],
  ) {}
}

export class NilPointer {
  constructor(readonly type: StructType) {}
}

export const isMissing = (value: Value): value is null | undefined => value === undefined || value === null

export const integerOf = (value: Value): bigint | undefined =>
  typeof value === 'bigint' ? value : value instanceof Byte ? value.value : undefined

export function typeName(value: Value): string {
  if (isMissing(value)) return 'nil'
  if (typeof value === 'string') return 'string'
  if (typeof value === 'boolean') return 'bool'
  if (typeof value === 'bigint') return 'int'
  if (typeof value === 'number') return 'float64'
  if (value instanceof Byte) return 'uint8'
  if (value instanceof Complex) return 'complex128'
  if (value instanceof List) return `[]${value.element}`
  if (value instanceof Dict) return `map[string]${value.element}`
  return `${value.type.isPointer ? '*' : ''}${value.type.name}`
}

export function isTrue(value: Value): boolean {
  if (typeof value !== 'object' || value === null) return Boolean(value)
  if (value instanceof List) return value.items.length > 0
  if (value instanceof Dict) return value.entries.size > 0
  if (value instanceof Byte) return value.value !== 0n
  if (value instanceof Complex) return value.real !== 0 || value.imaginary !== 0
  return value instanceof Struct
}
