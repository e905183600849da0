// Which units a change of a stack's files concerns, and why.
import { basename } from 'node:path'
import { isDeepStrictEqual } from 'node:util'
import type { FileChange } from '../../quadlet/planned.js'
import { unitName } from '../../stack/paths/names.js'
import { type Fingerprints, names, type UnitFacts } from '../../stack/plans/units.js'
import { handovers, type Handovers } from './handovers.js'

/** All that planning needs to know of the machine. An update and its rollback each have one. */
export interface Situation {
  /** The units that are installed, and those that are to be. */
  previous: UnitFacts[]
  units: UnitFacts[]
  changes: FileChange[]
  /** The fingerprint with which each was last started, and the one that it is to have. */
  started: Fingerprints
  versions: Fingerprints
  /** The units that are active, and the jobs that are done. */
  running: Set<string>
  /** Those that `stop` has stopped: they stay so, or are let go. */
  stopped?: string[]
  resumed?: string[]
  /** They are left as they are, whatever has changed, since only other services were asked for. */
  spared?: string[]
  /** They are installed as stopped, or as absent. */
  created?: string[]
  withheld?: string[]
  /** They start afresh, even if nothing has changed. */
  recreated?: string[]
  edited?: string[]
  /** Sockets that need not be reopened, whatever their fingerprints. */
  keptOpen?: string[]
  /** The jobs that count as done: after a restore, or on the way back. */
  skipped?: string[]
  newImages?: string[]
  newSecrets?: string[]
  /** The stack whose proxy has to hear of new routes. */
  front?: string
  /** Why there is work even if nothing differs. */
  pending?: string
  /** Those with `wait: updates` whose running version is the one to beat. */
  judged?: string[]
  /** For how many milliseconds a changed unit is watched once it has started. */
  settleTimes?: Record<string, number>
}

export interface Change extends Situation, Handovers {
  /** Restarted, if they run. */
  changed: UnitFacts[]
  /** They should run, and do not. */
  down: UnitFacts[]
  /** Started, whether or not they run. */
  wanted: UnitFacts[]
  /** Asleep, but started once to see that their new version works. */
  onTrial: UnitFacts[]
  gone: UnitFacts[]
  causes: Map<string, string>
}

function whyChanged({ name, stem, image = '', ports }: UnitFacts, old: UnitFacts | undefined, situation: Situation) {
  const { started, versions, edited, keptOpen, newImages, changes } = situation
  if (!old) return 'new'
  if (edited?.includes(name)) return 'edited by hand'
  if (situation.recreated?.includes(name)) return 'a new container was asked for'
  if (keptOpen?.includes(name)) return undefined
  if (started[name] === undefined) return 'its last start did not finish'
  if (started[name] === versions[name] && isDeepStrictEqual(old.ports, ports)) return undefined
  if (newImages?.includes(image)) return 'has a new image'
  const isOwn = (file: string) => unitName(file) === name || file === stem || file === `${stem}.env`
  return changes.some(({ path }) => isOwn(basename(path))) ? 'its settings changed' : 'what it uses has changed'
}

export function changeOf(situation: Situation): Change {
  const { previous, units, running, stopped, spared } = situation
  const installed = new Map(previous.map((unit) => [unit.name, unit]))
  const free = units.filter(({ name }) => !stopped?.includes(name) && !spared?.includes(name))
  const causes = new Map<string, string>()
  const those = (why: (unit: UnitFacts) => string | false | undefined) =>
    free.filter((unit) => {
      const cause = why(unit)
      if (cause && !causes.has(unit.name)) causes.set(unit.name, cause)
      return cause
    })
  const changed = those((unit) => whyChanged(unit, installed.get(unit.name), situation))
  const down = those(({ name, wantedBy }) => wantedBy && !running.has(name) && 'is not running')
  const displaced = new Set([...changed, ...down].map((unit) => unit.triggers))
  those(({ name }) => displaced.has(name) && 'its socket is reopened')
  const remains = new Set(names(units))
  return {
    ...situation,
    ...handovers(previous, units),
    changed,
    down,
    wanted: free.filter(
      ({ name, wantedBy, container }) => causes.has(name) && (wantedBy || (container && running.has(name))),
    ),
    onTrial: changed.filter(
      ({ name, container, job, wantedBy }) =>
        container && !job && !wantedBy && !running.has(name) && installed.has(name),
    ),
    gone: previous.filter(({ name }) => !remains.has(name)),
    causes,
  }
}
