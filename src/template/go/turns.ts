// The text of each turn of a range over hosts is kept, so that a new host costs one turn and not ten thousand.
import type { State, Variable } from './state.js'
import { Struct, type Value } from './values.js'

interface Turn {
  /** Of every variable in scope, the range's own included. */
  values: Value[]
  bytes: Buffer
}

const unchanged = (variables: Variable[], values: Value[]) =>
  variables.length >= values.length && values.every((value, i) => Object.is(variables[i]!.value, value))

export class Turns {
  private readonly turns = new WeakMap<Struct, Turn>()

  /** Writes what `run` writes. Values never change, so the same ones give the same text unless `run` looked further. */
  take<Jump>(state: State, item: Value, at: number, run: () => Jump): Jump | undefined {
    if (!(item instanceof Struct)) return run()
    const known = this.turns.get(item)
    if (known?.values.length === state.variables.length && unchanged(state.variables, known.values)) {
      state.writeBytes(known.bytes, at)
      return undefined
    }
    const values = state.variables.map(({ value }) => value)
    const [looks, mark] = [state.world.looks, state.mark()]
    const jump = run()
    const pure = state.world.looks === looks && jump !== 'break' && unchanged(state.variables, values)
    if (pure) this.turns.set(item, { values, bytes: state.writtenSince(mark) })
    return jump
  }
}
