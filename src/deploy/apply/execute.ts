// Takes the machine from one set of a stack's files to another. An update and its rollback are both this.
import { existsSync, renameSync } from 'node:fs'
import { join } from 'node:path'
import type { FileChange } from '../../quadlet/planned.js'
import { callersFirst, names, type Startable } from '../../quadlet/facts.js'
import { GATEWAY_UNIT, gatewayPlanFile } from '../../stack/plans/gateway.js'
import type { Layout } from '../../stack/paths/layout.js'
import { marksOf } from '../../stack/paths/files.js'
import { makeDirectory } from '../../system/files.js'
import { frontIn, leaveFronts, tellFront } from './front.js'
import type { Systemd } from '../../system/systemd/manager.js'
import { addGateway, tellGateway } from './gateway.js'
import { applyChanges, enable, removeHalfWritten, removeRuntimeFiles } from './files.js'
import { startUnits, type Work } from './restart-order.js'
import type { Transition } from '../plan/change.js'
import { unitsAmong } from '../../installed/units.js'
import { forgetVersions, writeVersions } from '../../installed/service/intent.js'
import type { Starter } from './waiting.js'

async function install({ layout, systemd }: Starter, step: Transition): Promise<void> {
  const written = step.changes.filter(({ after }) => after)
  const isUnit = ({ path }: FileChange) => !path.startsWith(`${layout.filesDir}/`)
  removeHalfWritten(layout)
  forgetVersions(layout)
  applyChanges(
    layout,
    written.filter((change) => !isUnit(change)),
  )
  // For a new stack, a new gateway can start beside the watcher. Its callers wait for it.
  const added = step.first && (await addGateway(layout))
  // Otherwise ahead of the units, so that it takes over a published port the moment that one of them lets go of it.
  if (!added) await tellGateway(layout, systemd, { widen: true })
  applyChanges(layout, written.filter(isUnit))
  for (const file of step.files) enable(layout, file)
  makeDirectory(layout.proxyDir, 0o755)
  await systemd.reload()
  if (added) await systemd.attempt('start', [GATEWAY_UNIT], '--no-block')
  writeVersions(layout, unitsAmong(layout, step.files), step.versions)
}

/** The jobs of an update, with all that they wait for. They go first, while the old versions of the rest still serve. */
function jobsAhead(layout: Layout, step: Transition): (unit: Startable) => boolean {
  const units = new Map(unitsAmong(layout, step.files).map((unit) => [unit.name, unit]))
  const serving = step.wanted.some(({ container, job, name }) => container && !job && step.runs(name))
  const ahead = new Set(serving && step.takers.length === 0 ? names(step.wanted.filter(({ job }) => job)) : [])
  for (const name of ahead) for (const other of units.get(name)?.after ?? []) ahead.add(other)
  return ({ name }) => ahead.has(name)
}

const partOf = (step: Transition, isIn: (unit: Startable) => boolean): Work => ({
  ...step,
  changed: step.changed.filter(isIn),
  wanted: step.wanted.filter(isIn),
  onTrial: step.onTrial.filter(isIn),
})

/** Sockets that are to go, and cannot wait: their port is needed, or they would be handed to a service that stays. */
function socketsInTheWay({ gone, wanted }: Transition): string[] {
  const portsNeeded = wanted.some((unit) => unit.holdsPort)
  const goes = new Set(names(gone))
  return gone.flatMap(({ name, holdsPort, triggers }) => {
    if (!triggers) return []
    return !goes.has(triggers) ? [name] : holdsPort && portsNeeded ? [name, triggers] : []
  })
}

/** Installs and starts what is new or changed. What is to go stays until `clearAway`. Resolves to the units that failed. */
export async function apply(starter: Starter, step: Transition): Promise<string[]> {
  const { layout, systemd } = starter
  const releaseTakers = await systemd.holdBack(names(step.takers))
  await install(starter, step)
  const isAhead = jobsAhead(layout, step)
  const failed = step.wanted.some(isAhead)
    ? await startUnits(starter, { ...partOf(step, isAhead), front: undefined })
    : []
  if (failed.length > 0) return failed

  // Until its service is restarting, a new standby would hand requests to the old version, which may not know them.
  const renewed = [...step.changed, ...step.wanted].filter((unit) => !isAhead(unit))
  const standbys = renewed.flatMap(({ name }) => {
    const [, service, port = ''] = /^(.*)-(?:standby|bridge)(-\d+)?\.(?:socket|service)$/.exec(name) ?? []
    return service && step.runs(`${service}.service`) ? `${service}-standby${port}.service` : []
  })
  const releaseStandbys = await systemd.holdBack([...new Set(standbys)])
  const release = () => Promise.all([releaseTakers(), releaseStandbys()])
  await systemd.attempt('stop', socketsInTheWay(step))
  return startUnits(
    starter,
    partOf(step, (unit) => !isAhead(unit)),
    release,
  ).finally(release)
}

/** A bridge's socket deletes the proxy's link as it closes, though by now that link may lead straight to the service. */
async function stopGone(layout: Layout, systemd: Systemd, { gone, wanted }: Transition): Promise<void> {
  const links = wanted
    .filter(({ container, stem }) => container && names(gone).includes(`${layout.name}-${stem}-bridge.socket`))
    .map(({ stem }) => join(layout.routedDir, `${stem}.sock`))
    .filter((link) => existsSync(link))
  for (const link of links) renameSync(link, `${link}~`)
  await systemd.attempt('stop', names(callersFirst(gone)))
  for (const link of links) renameSync(`${link}~`, link)
}

/** Stops and removes what is no longer wanted. Resolves to what the gateway cannot do. */
export async function clearAway({ layout, systemd }: Starter, step: Transition): Promise<string[]> {
  const left = frontIn(
    layout,
    step.changes.map(({ before }) => before),
  )
  const front = frontIn(layout, step.files)
  if (left && left !== front) await tellFront(systemd, left)
  const gone = names(callersFirst(step.gone))
  await stopGone(layout, systemd, step)
  const removed = step.changes.filter(({ after }) => !after)
  applyChanges(
    layout,
    removed.filter(({ path }) => path === gatewayPlanFile(layout)),
  )
  const problems = await tellGateway(layout, systemd)
  // A link may have woken one meanwhile.
  await systemd.attempt('stop', gone)
  await systemd.attempt('reset-failed', gone)
  // Ahead of their units, without which a later run would not know of them.
  const marks = step.gone.filter((unit) => unit.container).map(({ stem }) => marksOf(layout, stem))
  await removeRuntimeFiles(
    layout,
    marks.flatMap(({ dir, started, awake, done }) => [dir, started, awake, done(true)]),
  )
  applyChanges(layout, removed)
  if (left !== front) await leaveFronts(layout, front)
  if (removed.some(({ path }) => !path.startsWith(`${layout.filesDir}/`))) await systemd.reload()
  return problems
}
