// The text of each turn of a range over hosts is kept, so that a new host costs one turn and not ten thousand.
import type { Rendering, Variable, World } from './rendering.js'
import { Struct, type Value } from './values.js'

interface Turn {
  /** Of every variable in scope, the range's own included. */
  values: Value[]
  checks: World['checks']
  bytes: Buffer
}

const unchanged = (variables: Variable[], values: Value[]) =>
  variables.length >= values.length && values.every((value, i) => Object.is(variables[i]!.value, value))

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
