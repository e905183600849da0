// Waits for the health checks of services whose start did not.
import { setTimeout as sleep } from 'node:timers/promises'
import { runningPid } from '../../installed/service/record.js'
import { containerNameOf } from '../../stack/paths/names.js'
import { names, type UnitFacts } from '../../stack/plans/units.js'
import { healthPatience } from '../../system/podman/cli.js'
import { succeeds } from '../../system/process/run.js'
import type { Session } from '../session.js'

/** Whether its check passes in the time that Compose would allow. One with no check, or no container any more, passes. */
async function passes({ layout, tell, deadline }: Session & { deadline: number }, unit: UnitFacts): Promise<boolean> {
  const { stem } = unit
  const container = containerNameOf(layout.name, unit)
  const patience = await healthPatience(container)
  const began = Date.now()
  for (
    let told = false;
    patience !== undefined && runningPid(layout, stem);
    await sleep(Math.min(250 + (Date.now() - began) / 8, 5000))
  ) {
    if (await succeeds(['podman', 'healthcheck', 'run', container])) return true
    if (Date.now() > Math.min(began + patience, deadline)) return false
    if (!told && (told = Date.now() - began > 2000))
      tell({ type: 'slow-start', service: stem, goal: 'pass its health check' })
  }
  return true
}

/** Resolves to the units that do not become healthy, or not by the time `deadline`. */
export async function untilHealthy(session: Session, units: UnitFacts[], deadline = Infinity): Promise<string[]> {
  const passed = await Promise.all(units.map((unit) => passes({ ...session, deadline }, unit)))
  const sick = units.filter((_, i) => !passed[i])
  for (const { stem } of sick) session.tell({ type: 'warning', text: `${stem} does not pass its health check.` })
  return names(sick)
}
