// Stops services for a copy. Their starts are queued from the outset, so they come back whatever becomes of this process.
import { setTimeout as sleep } from 'node:timers/promises'
import { withOneOffs } from '../deploy/run.js'
import type { Session } from '../deploy/session.js'
import { untilStarted } from '../deploy/steps/waiting.js'
import { UserError } from '../errors.js'
import { observeUnits } from '../installed/service/observe.js'
import { unitsOfServices } from '../installed/installation.js'
import { callersFirst, names } from '../stack/plans/units.js'

/** It may be a migration, which ends, or a shell that someone has left open. */
const ONE_OFF_PATIENCE_MS = 600_000

/** The services go on serving meanwhile. */
async function awaitOneOffs({ layout, tell }: Session, stems: string[]): Promise<void> {
  const busy = () => withOneOffs(layout, stems)
  if (busy().length > 0) tell({ type: 'await-run', target: busy().join(', ') })
  for (const end = Date.now() + ONE_OFF_PATIENCE_MS; busy().length > 0 && Date.now() < end;) await sleep(250)
}

/** Resolves to warnings: of a service that does not start again, or that was not at rest. Requests wait meanwhile. */
export async function whilePaused(session: Session, services: string[], work: () => Promise<void>): Promise<string[]> {
  const { layout, systemd, tell } = session
  const units =
    services.length > 0 ? [...new Map(unitsOfServices(layout, services).map((unit) => [unit.name, unit])).values()] : []
  const running = async () => (await observeUnits(layout, units)).filter(({ atRest }) => !atRest)
  const stems = units.map(({ stem }) => stem)
  await awaitOneOffs(session, stems)
  const unrested = new Set<string>()
  const release = await systemd.holdBack(names(units))
  const paused = new Set<(typeof units)[number]>()
  try {
    // A job or a start is left to finish, since either may be in the midst of the data.
    for (
      let busy, pause = 50, end = Date.now() + 3_600_000;
      (busy = await running()).length > 0;
      await sleep((pause = Math.min(pause * 1.2, 2000)))
    ) {
      if (Date.now() > end)
        throw new UserError(`${busy.map(({ name }) => name).join(', ')} did not come to rest within an hour.`)
      const ready = busy.flatMap(({ of, serves }) => (serves && !paused.has(of) ? of : []))
      if (ready.length > 0) tell({ type: 'pause', target: ready.map(({ stem }) => stem).join(', ') })
      for (const unit of ready) paused.add(unit)
      await systemd.ctl('restart', names(callersFirst(ready)), '--no-block')
    }
    const before = withOneOffs(layout, stems)
    await work()
    for (const stem of [...before, ...withOneOffs(layout, stems)]) unrested.add(stem)
  } finally {
    await release()
  }
  const failed = await untilStarted(session, [...paused])
  return [
    ...[...unrested].map(
      (stem) => `"socket-gen run ${stem}" was running during the copy, so that may be inconsistent.`,
    ),
    ...failed.map((unit) => `${unit} did not start again. See "socket-gen logs".`),
  ]
}
