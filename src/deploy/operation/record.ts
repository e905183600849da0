// What is noted on disk before an update's first step, and after its last.
import type { Installation } from '../../installed/formats.js'
import { advanced, revisionOf } from '../../installed/history.js'
import { adoptMarks, isEarlier, removeMarks } from '../../installed/migration.js'
import { endChange, writeOperation } from '../../installed/operation.js'
import { hasVersion } from '../../installed/service/intent.js'
import { faultyFiles, stored } from '../../installed/stored.js'
import { unitsOf } from '../../installed/installation.js'
import { names } from '../../stack/plans/units.js'
import type { Survey } from '../observe/survey.js'
import type { UpdatePlan } from '../plan/plan.js'
import { forgetJobsOfLostData, noteDataOfJobs } from '../prepare/job-data.js'
import { saveHandEdits } from '../steps/files.js'
import { clearAway } from '../steps/remove.js'

/** Saves what the next run needs in order to finish this update or undo it. Resolves to warnings. */
export async function beginUpdate(survey: Survey, plan: UpdatePlan, wanted: Installation): Promise<string[]> {
  const { layout, before, settled, previous, secrets, kind } = survey
  const warnings = saveHandEdits(layout, before.state, plan.changes)
  if (before.files.length === 0) await forgetJobsOfLostData(survey)
  // Until it is started again, a unit counts as changed, and its file as neither ours nor edited.
  const pending = structuredClone(before.state)
  for (const { name } of [...plan.changed, ...plan.wanted]) delete pending.units[name]
  for (const { path } of plan.changes) delete pending.files[path]
  settled.secrets = { ...(await secrets.replaced()), ...settled.secrets }
  if (!before.state.facts && isEarlier(before.files)) for (const { stem } of previous) adoptMarks(layout, stem)
  writeOperation(layout, { kind, before: settled })
  stored.installed.write(layout, { ...pending, facts: [...(wanted.facts ?? []), ...plan.gone] })
  return warnings
}

/**
 * Removes what is gone, and records what now runs. A unit that failed is left out, so that the next run starts it again.
 * Resolves to what the gateway cannot do.
 */
export async function finishUpdate(survey: Survey, plan: UpdatePlan, wanted: Installation, failed: string[]) {
  const { stack, layout, images, secrets, settled } = survey
  const problems = plan.stages.length > 0 ? await clearAway(survey, plan) : []
  await secrets.removeUnused()
  if (plan.stages.length > 0) await noteDataOfJobs(survey)
  const units = { ...wanted.units }
  // So that a later run still sees what has changed for them.
  for (const name of plan.spared ?? []) units[name] = plan.started[name] ?? ''
  const jobFailed = plan.wanted.some(({ job, name }) => job && failed.includes(name))
  // What comes after a job or a replica that has failed was not reached.
  const waited = plan.wanted.filter(({ replica }) => jobFailed || replica > 1)
  const unreached = waited.filter((unit) => !hasVersion(layout, unit, units[unit.name]))
  if (failed.length > 0) for (const name of [...failed, ...names(unreached)]) delete units[name]
  stored.installed.write(layout, { ...wanted, units })
  const now = { current: revisionOf(stack, images), configs: survey.configs }
  const history = stored.history.read(layout)
  // Neither a way back nor a version that failed is something to go back to.
  const skips =
    survey.kind === 'rollback' || unitsOf(layout, settled).some(({ name }) => !(name in settled.state.units))
  const next = history && skips ? { ...history, ...now } : advanced(history, stack, now, settled.secrets)
  stored.history.write(layout, next)
  removeMarks(layout)
  for (const { file, damaged } of faultyFiles(layout)) if (damaged) file.remove(layout)
  endChange(layout)
  return problems
}
