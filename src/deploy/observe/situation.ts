// Turns what was found into the planner's input.
import { existsSync, realpathSync } from 'node:fs'
import { basename, dirname, join } from 'node:path'
import { digest } from '../../digest.js'
import type { Installation, Setup } from '../../installed/formats.js'
import { editedByHand, unitsOf } from '../../installed/installation.js'
import { isEarlier, staysOpen } from '../../installed/migration.js'
import { hasOneOff, isAbsent, isDone, stoppedUnits, wasRestored } from '../../installed/service/intent.js'
import { type FileChange, fileChanges } from '../../quadlet/planned.js'
import { isGatedOnHealth } from '../../quadlet/service/lifecycle.js'
import { when } from '../../quadlet/text/unit.js'
import type { Layout } from '../../stack/paths/layout.js'
import { unitName } from '../../stack/paths/names.js'
import { isRunnable, names, type UnitFacts } from '../../stack/plans/units.js'
import type { Situation } from '../plan/change.js'
import { frontIn } from '../steps/front.js'
import { hasItsGateway } from '../steps/gateway.js'
import { type Choice, narrowed } from './choice.js'
import { fingerprints } from './fingerprints.js'
import type { Survey } from './survey.js'

/** Data has one name here, whether it is mounted through a symlink, or as a volume's directory. */
function withRealPaths(unit: UnitFacts): UnitFacts {
  const real = (path: string): string =>
    existsSync(path) ? realpathSync(path) : join(real(dirname(path)), basename(path))
  const resolved = (thing: string) =>
    thing.startsWith('/') ? real(thing).replace(/^.*\/volumes\/([^/]+)\/_data(?=\/|$)/, 'volume $1') : thing
  return unit.holds?.length ? { ...unit, holds: unit.holds.map(resolved) } : unit
}

/** The part that an update and its rollback have in common. */
export function situationBetween(layout: Layout, from: Setup, to: Setup, isActive: (unit: string) => boolean) {
  const [previous = [], units = []] = [from, to].map((setup) => unitsOf(layout, setup).map(withRealPaths))
  const changes = fileChanges(from.files, to.files)
  const done = previous.filter((unit) => isDone(layout, unit))
  return {
    ...{ previous, units, changes, started: from.state.units, versions: to.state.units },
    running: new Set([...names([...previous, ...units]).filter(isActive), ...names(done)]),
    stopped: stoppedUnits(layout),
    front: frontIn(layout, changes, 'after'),
  } satisfies Situation
}

/** What is installed once the update has succeeded. */
export function wantedState({ stack, deployment, images, secrets, configs }: Survey): Installation {
  return {
    stackFile: stack.file,
    units: fingerprints(stack, deployment, images, secrets.versions, configs),
    files: Object.fromEntries(deployment.units.map(({ text }) => [text.path, digest(text.content)])),
    images: Object.fromEntries(images),
    facts: deployment.units.flatMap(({ name, facts }) => (isRunnable(name) ? facts : [])),
  }
}

/** A new version with no health check is watched for longer, since only a crash can tell that it is bad. */
const settleTimes = ({ stack, settled }: Survey) =>
  stack.services.map((service): [string, number] => {
    const unit = `${stack.name}-${service.name}.service`
    const watched =
      unit in settled.state.units && (service.wait || service.judgesUpdates) && !isGatedOnHealth(stack, service)
    return [unit, watched ? service.settle_time : Math.min(service.settle_time, 1000)]
  })

export function situationOf(survey: Survey, state: Installation, choice?: Choice): Situation {
  const { stack, layout, before, settled, unfinished, kind } = survey
  const found = situationBetween(layout, before, { state, files: survey.deployment.files }, survey.runs)
  const unitsWhere = (test: (change: FileChange) => unknown) =>
    found.changes.filter(test).map(({ path }) => unitName(basename(path)))
  const skipped = found.units.filter((unit) => unit.job && (kind === 'rollback' || wasRestored(layout, unit)))
  // An upgrade of socket-gen needs an `up`, which is then no wish to start anything.
  const endsStops = kind === 'up' && !isEarlier(settled.files)
  const absent = found.stopped.filter((unit) => isAbsent(layout, unit))
  // Such a service may be in the stack only for as long as its `run` needs its links.
  const lent = names(found.units.filter(({ name, stem }) => absent.includes(name) && hasOneOff(layout, stem)))
  return {
    ...found,
    ...(endsStops && { stopped: lent, resumed: found.stopped.filter((unit) => !lent.includes(unit)) }),
    ...(choice && narrowed(found, stack, survey.deployment, choice, absent)),
    edited: unitsWhere((change) => change.before && editedByHand(before.state, change.before)),
    keptOpen: unitsWhere(staysOpen),
    skipped: names(skipped),
    newImages: Object.keys(state.images).filter((image) => state.images[image] !== before.state.images[image]),
    newSecrets: survey.secrets.changed.map(([name]) => name),
    // A killed run may have installed the plan, and told nobody.
    front: unfinished ? stack.proxy.stack : found.front,
    pending: unfinished ? 'the last run did not finish' : hasItsGateway(layout) ? undefined : 'the gateway is due',
    judged: stack.services
      .flatMap(({ name, judgesUpdates }) => when(judgesUpdates, `${stack.name}-${name}.service`))
      .filter((unit) => unit in settled.state.units && (unfinished || survey.runs(unit))),
    settleTimes: Object.fromEntries(settleTimes(survey)),
  }
}
