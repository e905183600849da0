// What it takes to get from one set of a stack's files to another.
import { basename } from 'node:path'
import { isStopped } from '../../installed/service/stopped.js'
import { type FileChange, fileChanges, type PlannedFile } from '../../quadlet/planned.js'
import { names, type Startable, withoutOrder } from '../../quadlet/facts.js'
import type { Layout } from '../../stack/paths/layout.js'
import { frontIn } from '../apply/front.js'
import type { Work } from '../apply/restart-order.js'
import { unitsAmong } from '../../installed/units.js'
import { isDone, type Versions } from '../../installed/service/intent.js'

export interface Transition extends Work {
  changes: FileChange[]
  files: PlannedFile[]
  gone: Startable[]
  /** Those of `wanted` that were not running. */
  stopped: Startable[]
  /** They get what the givers had. */
  takers: Startable[]
}

const needsRestart = ({ before, after }: FileChange) =>
  before?.mode !== after?.mode || withoutOrder(before?.content ?? '') !== withoutOrder(after?.content ?? '')

/** A bridge that hands its published ports to the gateway. systemd closes those at a reload, and keeps the rest open. */
const onlyLosesPorts = ({ path, before, after }: FileChange) =>
  /-bridge-\d+\.socket$/.test(path) &&
  before?.content.replace(/^(ListenStream=[\d[].*|BindIPv6Only=both|FreeBind=true|NoDelay=true)\n/gm, '') ===
    after?.content

/** The containers that take over a volume, a device or a port from another, and those others. */
function handovers(previous: Startable[], units: Startable[]): Pick<Transition, 'givers' | 'takers'> {
  const has = (among: Startable[], { name }: Startable, thing: string) =>
    among.some((unit) => unit.name === name && unit.exclusive.includes(thing))
  const moved = (from: Startable[], to: Startable[]) =>
    from.flatMap((unit) => unit.exclusive.flatMap((thing) => (has(to, unit, thing) ? [] : { unit, thing })))
  const [given, taken] = [moved(previous, units), moved(units, previous)]
  const among = (these: typeof given, those: typeof given) => [
    ...new Set(these.filter(({ thing }) => those.some((other) => other.thing === thing)).map(({ unit }) => unit)),
  ]
  return { givers: among(given, taken), takers: among(taken, given) }
}

export function transition(
  layout: Layout,
  before: PlannedFile[],
  files: PlannedFile[],
  /** Whether a unit must be started anew even if its file stays as it is. */
  isStale: (unit: string) => boolean,
  isActive: (unit: string) => boolean,
  versions: Versions,
): Transition {
  const changes = fileChanges(before, files)
  const units = unitsAmong(layout, files)
  const previous = unitsAmong(layout, before)
  const done = new Set(names(previous.filter((unit) => isDone(layout, unit))))
  const runs = (name: string) => isActive(name) || done.has(name)
  const rewrites = changes.flatMap((change) => (change.after && needsRestart(change) ? change.after : []))
  const rewritten = new Set(names(unitsAmong(layout, rewrites)))
  const unported = new Set(changes.filter(onlyLosesPorts).map(({ path }) => basename(path)))
  const free = units.filter(({ name }) => !isStopped(layout, name))
  const changed = free.filter(({ name }) => (rewritten.has(name) || isStale(name)) && !unported.has(name))
  const stopped = free.filter((unit) => unit.atBoot && !runs(unit.name))
  // A service goes down with its socket.
  const displaced = new Set([...changed, ...stopped].flatMap((unit) => unit.triggers ?? []))
  const affected = new Set([...changed, ...stopped, ...free.filter(({ name }) => displaced.has(name))])
  const existed = new Set(names(previous))
  const remains = new Set(names(units))
  return {
    changes,
    files,
    changed,
    stopped,
    first: previous.length === 0,
    runs,
    versions,
    front: frontIn(
      layout,
      changes.map(({ after }) => after),
    ),
    wanted: units.filter((unit) => affected.has(unit) && (unit.atBoot || (unit.container && runs(unit.name)))),
    onTrial: changed.filter(
      (unit) => unit.container && !unit.job && !unit.atBoot && !runs(unit.name) && existed.has(unit.name),
    ),
    gone: previous.filter(({ name }) => !remains.has(name)),
    ...handovers(previous, units),
  }
}
