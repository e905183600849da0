import { existsSync, renameSync } from 'node:fs'
import { join } from 'node:path'
import { isUnitFile } from '../../installed/installation.js'
import { installedPlan } from '../../installed/plans.js'
import { stored } from '../../installed/stored.js'
import { type Layout, serviceFiles } from '../../stack/paths/layout.js'
import { gatewayPlanFile } from '../../stack/plans/gateway.js'
import { callersFirst, names, servicesAmong } from '../../stack/plans/units.js'
import { Systemd } from '../../system/systemd/manager.js'
import type { Change } from '../plan/change.js'
import type { UpdatePlan } from '../plan/plan.js'
import type { Session } from '../session.js'
import { applyChanges, removeRuntimeFiles } from './files.js'
import { frontIn, leaveFronts, tellFront } from './front.js'
import { tellGateway } from './gateway.js'

/** A bridge's socket deletes the proxy's link as it closes, though by now that link may lead straight to the service. */
async function stopGone(layout: Layout, systemd: Systemd, { gone, wanted }: Change): Promise<void> {
  const links = wanted
    .filter(({ container, stem }) => container && names(gone).includes(`${layout.name}-${stem}-bridge.socket`))
    .map(({ stem }) => join(layout.routedDir, `${stem}.sock`))
    .filter((link) => existsSync(link))
  for (const link of links) renameSync(link, `${link}~`)
  await systemd.attempt('stop', names(callersFirst(gone)))
  for (const link of links) renameSync(`${link}~`, link)
}

/** Stops and removes what is no longer wanted. Resolves to what the gateway cannot do. */
export async function clearAway({ layout, systemd, tell }: Session, plan: UpdatePlan): Promise<string[]> {
  tell({ type: 'step', step: plan.clearing, services: servicesAmong(plan.gone) })
  const left = frontIn(layout, plan.changes, 'before')
  const front = installedPlan(layout)?.layout.front
  if (left && left !== front) await tellFront(systemd, left)
  const gone = names(callersFirst(plan.gone))
  await stopGone(layout, systemd, plan)
  const removed = plan.changes.filter(({ after }) => !after)
  if (removed.some(({ path }) => path === gatewayPlanFile(layout))) stored.gateway.remove(layout)
  const problems = await tellGateway(layout, systemd)
  // A link may have woken one meanwhile.
  await systemd.attempt('stop', gone)
  await systemd.attempt('reset-failed', gone)
  // Ahead of their units, without which a later run would not know of them.
  const files = plan.gone.filter((unit) => unit.container).map(({ stem }) => serviceFiles(layout, stem))
  const paths = files.flatMap(({ dir, lasting, awake, done }) => [dir, lasting, awake, done(true)])
  await removeRuntimeFiles(layout, paths)
  applyChanges(layout, removed)
  if (left !== front) await leaveFronts(layout, front)
  if (removed.some((change) => isUnitFile(layout, change))) await systemd.reload()
  return problems
}
