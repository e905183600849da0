// The order in which containers are started.
import { callersFirst, dependenciesFirst, names, type UnitFacts } from '../../stack/plans/units.js'

/**
 * systemctl queues one job at a time, and each begins unless it has to wait for an earlier one. So what runs is queued
 * callers first, or it would lose what it calls. What does not is queued after all that it needs, or it would be cut short.
 */
function restartOrder(units: UnitFacts[], runs: (unit: string) => boolean): UnitFacts[] {
  const running = units.filter(({ name }) => runs(name))
  const waits = new Set(names(running))
  const others = dependenciesFirst(units).filter(({ name }) => !runs(name))
  for (const { name, after } of others) if (after.some((other) => waits.has(other))) waits.add(name)
  const [late = [], early = []] = [true, false].map((waiting) =>
    others.filter(({ name }) => waits.has(name) === waiting),
  )
  return [...early, ...callersFirst(running), ...late]
}

/** One replica of each service at a time. */
export function turnsOf(units: UnitFacts[], runs: (unit: string) => boolean): UnitFacts[][] {
  const turn = (replica: number) => units.filter((unit) => unit.replica === replica)
  const replicas = [...new Set(units.map((unit) => unit.replica))].sort((a, b) => a - b)
  return replicas.map((replica) => restartOrder(turn(replica), runs))
}
