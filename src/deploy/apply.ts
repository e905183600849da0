// Takes the machine from one set of a stack's files to another. An update and its rollback are both this.
import { gatewayPlanFile } from '../stack/gateway-plan.js'
import { tellGateway } from './gateway.js'
import { basename, join } from 'node:path'
import { isRunnable } from '../doctor/installation.js'
import { type FileChange, fileChanges, type PlannedFile } from '../quadlet/deployment.js'
import { callersFirst, names, startable, type Startable, withoutOrder } from '../quadlet/startable.js'
import type { Layout } from '../stack/layout.js'
import { makeDirectory } from '../system/files.js'
import type { Systemd } from '../system/systemd.js'
import { applyChanges, enable, removeHalfWritten, removeRuntimeFiles } from './install.js'
import { startUnits, type Work } from './start.js'

export interface Transition extends Work {
  changes: FileChange[]
  files: PlannedFile[]
  gone: Startable[]
  /** Those of `wanted` that were not running. */
  stopped: Startable[]
}

export const unitsAmong = (layout: Layout, files: PlannedFile[]): Startable[] =>
  files
    .filter(({ path }) => !path.startsWith(`${layout.filesDir}/`) && isRunnable(basename(path)))
    .map((file) => startable(layout.name, file))

const needsRestart = ({ before, after }: FileChange) =>
  before?.mode !== after?.mode || withoutOrder(before?.content ?? '') !== withoutOrder(after?.content ?? '')

/** A bridge that hands its published ports to the gateway. systemd closes those at a reload, and keeps the rest open. */
const onlyLosesPorts = ({ path, before, after }: FileChange) =>
  /-bridge-\d+\.socket$/.test(path) &&
  before?.content.replace(/^(ListenStream=[\d[].*|BindIPv6Only=both|FreeBind=true|NoDelay=true)\n/gm, '') ===
    after?.content

export function transition(
  layout: Layout,
  before: PlannedFile[],
  files: PlannedFile[],
  /** Whether a unit must be started anew even if its file stays as it is. */
  isStale: (unit: string) => boolean,
  runs: (unit: string) => boolean,
): Transition {
  const changes = fileChanges(before, files)
  const units = unitsAmong(layout, files)
  const previous = unitsAmong(layout, before)
  const rewritten = new Set(
    unitsAmong(
      layout,
      changes.flatMap((change) => (change.after && needsRestart(change) ? change.after : [])),
    ).map((unit) => unit.name),
  )
  const unported = new Set(changes.filter(onlyLosesPorts).map(({ path }) => basename(path)))
  const changed = units.filter(({ name }) => (rewritten.has(name) || isStale(name)) && !unported.has(name))
  const stopped = units.filter((unit) => unit.atBoot && !runs(unit.name))
  // A service goes down with its socket.
  const displaced = new Set([...changed, ...stopped].flatMap((unit) => unit.triggers ?? []))
  const affected = new Set([...changed, ...stopped, ...units.filter(({ name }) => displaced.has(name))])
  const existed = new Set(previous.map((unit) => unit.name))
  const remains = new Set(units.map((unit) => unit.name))
  return {
    changes,
    files,
    changed,
    stopped,
    runs,
    wanted: units.filter((unit) => affected.has(unit) && (unit.atBoot || (unit.container && runs(unit.name)))),
    onTrial: changed.filter((unit) => unit.container && !unit.atBoot && !runs(unit.name) && existed.has(unit.name)),
    gone: previous.filter(({ name }) => !remains.has(name)),
  }
}

/** Installs and starts what is new or changed. What is to go stays until `clearAway`. Resolves to the units that failed. */
export async function apply(layout: Layout, systemd: Systemd, step: Transition): Promise<string[]> {
  const written = step.changes.filter(({ after }) => after)
  const isUnit = ({ path }: FileChange) => !path.startsWith(`${layout.filesDir}/`)
  removeHalfWritten(layout)
  applyChanges(
    layout,
    written.filter((change) => !isUnit(change)),
  )
  // Ahead of the units, so that it takes over a published port the moment that one of them lets go of it.
  await tellGateway(layout, systemd, true)
  applyChanges(layout, written.filter(isUnit))
  for (const file of step.files) enable(layout, file)
  makeDirectory(layout.proxyDir, 0o755)
  await systemd.reload()
  if (step.wanted.some((unit) => unit.holdsPort))
    await systemd.attempt(
      'stop',
      step.gone.flatMap(({ name, holdsPort, triggers = name }) => (holdsPort ? [name, triggers] : [])),
    )
  return startUnits(systemd, step)
}

/** Stops and removes what is no longer wanted. Resolves to what the gateway cannot do. */
export async function clearAway(layout: Layout, systemd: Systemd, step: Transition): Promise<string[]> {
  const gone = names(callersFirst(step.gone))
  await systemd.attempt('stop', gone)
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
  const services = step.gone
    .filter((unit) => unit.container)
    .map(({ name }) => name.slice(layout.name.length + 1, -'.service'.length))
  await removeRuntimeFiles(
    layout,
    services.map((service) => join(layout.privateDir, service)),
  )
  applyChanges(layout, removed)
  if (removed.some(({ path }) => !path.startsWith(`${layout.filesDir}/`))) await systemd.reload()
  return problems
}
