// Two containers must never write to the same data at once, or hold the same device or port.
import type { UnitFacts } from '../../stack/plans/units.js'

export interface Handovers {
  /** Each is stopped before any other starts, with the thing that it gives up. */
  givers: Map<UnitFacts, string>
  /** They get what the givers had. */
  takers: UnitFacts[]
}

const covers = (outer: string, inner: string) => `${inner}/`.startsWith(`${outer}/`)

/** What each unit of `from` holds, and its namesake in `to` does not. */
function lost(from: UnitFacts[], to: UnitFacts[]): [UnitFacts, string][] {
  const held = new Map(to.map(({ name, holds }) => [name, holds]))
  return from.flatMap((unit) =>
    (unit.holds ?? [])
      .filter((thing) => !held.get(unit.name)?.some((kept) => covers(kept, thing)))
      .map((thing): [UnitFacts, string] => [unit, thing]),
  )
}

export function handovers(previous: UnitFacts[], units: UnitFacts[]): Handovers {
  const [given, taken] = [lost(previous, units), lost(units, previous)]
  const meeting = (these: typeof given, those: typeof given) =>
    these.filter(([one, a]) => those.some(([other, b]) => one.name !== other.name && (covers(a, b) || covers(b, a))))
  return { givers: new Map(meeting(given, taken)), takers: [...new Map(meeting(taken, given)).keys()] }
}
