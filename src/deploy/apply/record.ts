// An update, from its plan to its record on disk.
import { hasItsGateway } from './gateway.js'
import { digest } from '../../digest.js'
import { editedByHand, writeState } from '../../installed/installation.js'
import { names } from '../../quadlet/facts.js'
import { makeDirectory } from '../../system/files.js'
import { apply, clearAway } from './execute.js'
import { transition, type Transition } from '../plan/change.js'
import { unitsAmong } from '../../installed/units.js'
import { countAsDone, disown, hasVersion, wasRestored } from '../../installed/service/intent.js'
import { forgetJobsOfLostData, noteDataOfJobs } from '../prepare/job-data.js'
import { isGatedOnHealth } from '../../quadlet/service/lifecycle.js'
import { fingerprints } from '../observe/fingerprints.js'
import { advanced, readHistory, versionOf, writeHistory } from '../../installed/history.js'
import { saveHandEdits } from './files.js'
import { dropSnapshot, saveSnapshot } from '../../installed/operation.js'
import { failureReport } from './restart-order.js'
import type { Survey } from '../observe/observe.js'

export interface Update extends Transition {
  /** Each unit's fingerprint, once it has been started. */
  versions: Record<string, string>
  /** The units that will be started or restarted. */
  touched: string[]
  hasWork: boolean
}

export interface Outcome {
  failed: string[]
  /** The last lines of each unit that failed. */
  report: string
  warnings: string[]
}

/** A new version with no health check is watched for longer, since only a crash can tell that it is bad. */
function settleTimes({ stack, settled }: Survey, { changed }: Transition): Map<string, number> {
  const renewed = new Set(names(changed).filter((name) => name in settled.state.units))
  return new Map(
    stack.services.map((service) => {
      const unit = `${stack.name}-${service.name}.service`
      const watched = renewed.has(unit) && service.wait && !isGatedOnHealth(stack, service)
      return [unit, watched ? service.settle_time : Math.min(service.settle_time, 1000)]
    }),
  )
}

export function planUpdate(survey: Survey): Update {
  const { stack, layout, deployment, before, images, secrets, runs, unfinished } = survey
  const versions = fingerprints(stack, deployment, images, secrets.versions, survey.configs)
  const isStale = (unit: string) => before.state.units[unit] !== versions[unit]
  const step = transition(layout, before.files, deployment.files, isStale, runs, versions)
  const touched = names([...step.changed, ...step.wanted])
  const hasWork =
    unfinished || step.changes.length + touched.length + secrets.changed.length > 0 || !hasItsGateway(layout)
  // A killed run may have installed the plan, and told nobody.
  const front = unfinished ? stack.proxy.stack : step.front
  return { ...step, front, versions, settleTimes: settleTimes(survey, step), touched, hasWork }
}

/** Saves what the next run needs in order to finish this update or undo it, should this run be killed. */
async function markUnfinished(
  { layout, before, settled, secrets, replay }: Survey,
  { touched, changes }: Update,
): Promise<void> {
  // Until it is started again, a unit counts as changed, and its file as neither ours nor edited.
  const pending = structuredClone(before.state)
  for (const name of touched) delete pending.units[name]
  for (const { path } of changes) delete pending.files[path]
  makeDirectory(layout.stateDir, 0o700)
  settled.secrets = { ...(await secrets.replaced()), ...settled.secrets }
  saveSnapshot(layout, settled, replay !== undefined && !replay.backwards)
  writeState(layout, pending)
}

/** Installs the files and secrets, and starts the units. */
export async function applyUpdate(survey: Survey, update: Update): Promise<Outcome> {
  const { layout, systemd, before, secrets, say } = survey
  if (!update.hasWork) return { failed: [], report: '', warnings: [] }
  const began = new Date()
  const warnings = saveHandEdits(layout, before.state, update.changes)
  const edited = update.changes.flatMap((change) =>
    change.before && editedByHand(before.state, change.before) ? change.before : [],
  )
  for (const unit of unitsAmong(layout, edited)) if (!unit.job) disown(layout, unit)
  if (before.files.length === 0) await forgetJobsOfLostData(survey)
  await markUnfinished(survey, update)
  for (const job of update.wanted) {
    const version = update.versions[job.name]
    if (job.job && version && (survey.replay?.backwards || wasRestored(layout, job))) countAsDone(layout, job, version)
  }
  await secrets.store()
  const owners = new Set([...update.wanted, ...update.onTrial].flatMap((unit) => unit.owner ?? []))
  if (owners.size > 0) say(`Starting ${[...owners].join(', ')}`)
  const failed = await apply(survey, update)
  return { failed, report: await failureReport(systemd, failed, began), warnings }
}

/**
 * Removes what is gone, and records what now runs. A unit that failed is left out, so that the next run starts it again.
 * Resolves to what the gateway cannot do.
 */
export async function finishUpdate(survey: Survey, update: Update, failed: string[]): Promise<string[]> {
  const { stack, layout, deployment, images, secrets } = survey
  const problems = update.hasWork ? await clearAway(survey, update) : []
  await secrets.removeUnused()
  if (update.hasWork) await noteDataOfJobs(survey)
  const units = { ...update.versions }
  const jobFailed = update.wanted.some(({ job, name }) => job && failed.includes(name))
  // What comes after a job or a replica that has failed was not reached.
  const unreached = update.wanted.filter(
    (unit) => !hasVersion(layout, unit, units[unit.name]) && (jobFailed || unit.replica > 1),
  )
  if (failed.length > 0) for (const name of [...failed, ...names(unreached)]) delete units[name]
  const files = Object.fromEntries(deployment.units.map(({ text }) => [text.path, digest(text.content)]))
  writeState(layout, { format: 1, stackFile: stack.file, units, files, images: Object.fromEntries(images) })
  const now = { current: versionOf(stack, images), configs: survey.configs }
  const history = readHistory(layout)
  // Neither a way back nor a version that failed is something to go back to.
  const skips =
    survey.replay?.backwards ||
    unitsAmong(layout, survey.settled.files).some(({ name }) => !(name in survey.settled.state.units))
  writeHistory(
    layout,
    history && skips ? { ...history, ...now } : advanced(history, stack, now, survey.settled.secrets),
  )
  dropSnapshot(layout)
  return problems
}
