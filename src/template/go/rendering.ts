// The state of one rendering, and what is kept of it for the next.
import { checkSize, Fault, MAX_STEPS } from './text.js'
import { Struct, type Value } from './values.js'

export interface Variable {
  name: string
  value: Value
}

/** What outlasts one rendering. */
export interface World {
  /** Counts each look at the set of hosts, which may differ next time. */
  looks: number
  /** For each look at the disk in this rendering, whether it would still get the same answer. */
  checks: (() => boolean)[]
  /** Not in the first rendering, which may be the only one. */
  remembers: boolean
}

/** One rendering: its variables, its output, and how much work it has done. */
export class Rendering {
  /** Innermost last. Each template has its own. */
  variables: Variable[] = []
  depth = 0
  private steps = 0
  private length = 0
  private pending = ''
  private readonly chunks: Buffer[] = []

  constructor(readonly world: World) {}

  variable(name: string, at: number): Variable {
    for (let index = this.variables.length - 1; index >= 0; index--) {
      const variable = this.variables[index]!
      if (variable.name === name) return variable
    }
    throw new Fault(`the variable ${name} is not defined. Declare it with ":=".`, at)
  }

  /** Forgets all but the first `count` variables. */
  leaveScope(count: number): void {
    while (this.variables.length > count) this.variables.pop()
  }

  spend(steps: number, at: number): void {
    if ((this.steps += steps) <= MAX_STEPS) return
    throw new Fault(`stopped after ${MAX_STEPS} steps. Look for a huge range or runaway recursion.`, at)
  }

  write(bytes: string, at: number): void {
    checkSize((this.length += bytes.length), at)
    this.pending += bytes
    // A string built from millions of small pieces takes many times its length in memory.
    if (this.pending.length >= 0x10000) this.mark()
  }

  writeBytes(bytes: Buffer, at: number): void {
    checkSize((this.length += bytes.length), at)
    this.mark()
    this.chunks.push(bytes)
  }

  /** The present place in the output. */
  mark(): number {
    if (this.pending) this.chunks.push(Buffer.from(this.pending, 'latin1'))
    this.pending = ''
    return this.chunks.length
  }

  writtenSince(mark: number): Buffer {
    return this.mark() === mark + 1 ? this.chunks[mark]! : Buffer.concat(this.chunks.slice(mark))
  }

  get output(): string {
    return this.writtenSince(0).toString()
  }
}

interface Turn {
  /** Of every variable in scope, the range's own included. */
  values: Value[]
  checks: World['checks']
  bytes: Buffer
}

const unchanged = (variables: Variable[], values: Value[]) =>
  variables.length >= values.length && values.every((value, i) => Object.is(variables[i]!.value, value))

/** The text of each turn of a range over hosts is kept, so that a new host costs one turn and not ten thousand. */
export class Turns {
  private readonly turns = new WeakMap<Struct, Turn>()

  /** Writes what `run` writes. Values never change, so the same ones give the same text unless `run` looked further. */
  take<Jump>(state: Rendering, item: Value, at: number, run: () => Jump): Jump | undefined {
    if (!(item instanceof Struct)) return run()
    const { world } = state
    const known = this.turns.get(item)
    const same = known?.values.length === state.variables.length && unchanged(state.variables, known.values)
    if (same && known.checks.every((holds) => holds())) {
      // A turn around this one depends on them too.
      for (const check of known.checks) world.checks.push(check)
      state.writeBytes(known.bytes, at)
      return undefined
    }
    const values = state.variables.map(({ value }) => value)
    const [looks, checked, mark] = [world.looks, world.checks.length, state.mark()]
    const jump = run()
    const pure = world.looks === looks && jump !== 'break' && unchanged(state.variables, values)
    if (pure) this.turns.set(item, { values, checks: world.checks.slice(checked), bytes: state.writtenSince(mark) })
    return jump
  }
}
