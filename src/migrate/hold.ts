// A first `up` of a Compose file succeeds once the containers have started. A move is good only if they stay.
import { setTimeout as sleep } from 'node:timers/promises'
import type { Session } from '../deploy/session.js'
import { untilHealthy } from '../deploy/steps/health.js'
import { failureReport } from '../deploy/steps/start.js'
import { UserError } from '../errors.js'
import { installedUnits } from '../installed/installation.js'
import { observeUnits } from '../installed/service/observe.js'
import type { MovePlan } from './plan.js'

/** In milliseconds: how long all must run together, and how long they get to come to that. */
const [STEADY, PATIENCE] = [5000, 120_000]

/** A service may crash a few times while its database starts, so only one that systemd has given up on fails at once. */
export async function requireSteady(session: Session, pairs: MovePlan['pairs'], since: Date): Promise<void> {
  const { layout, systemd, patience = PATIENCE } = session
  const anyRan = pairs.some(({ container }) => container.running)
  const watched = pairs.filter(({ container }) => container.running || (!anyRan && container.restart !== 'no'))
  const pairOf = (stem: string) => watched.find(({ service }) => service.name === stem)
  const units = installedUnits(layout).filter(({ container, stem, job }) => container && !job && pairOf(stem))
  const restarts = new Map<string, number>()
  for (
    let steadySince = Date.now(), end = steadySince + patience;
    Date.now() - steadySince < STEADY;
    await sleep(500)
  ) {
    const failing = (await observeUnits(layout, units)).filter(({ name, state, serves, restarts: now }) => {
      const crashed = now > (restarts.get(name) ?? now)
      restarts.set(name, now)
      return crashed || !(serves || state === 'asleep')
    })
    if (failing.length === 0) continue
    steadySince = Date.now()
    const unwell = failing.map(({ of }) => of.name)
    const isOver = failing.some(
      ({ atRest, facts }) => atRest && !facts.Job && !facts.SubState?.startsWith('auto-restart'),
    )
    if (isOver || Date.now() > end) throw new UserError(await failureReport(systemd, unwell, since))
  }
  const sick = await untilHealthy(
    session,
    units.filter(({ stem }) => pairOf(stem)?.container.healthy),
  )
  if (sick.length > 0) throw new UserError(await failureReport(systemd, sick, since))
}
