// Makes the machine match a stack: it observes, plans, and executes the plan.
import { UserError } from '../errors.js'
import { installedConversion } from '../installed/history.js'
import { requireNoHalfCopy } from '../installed/operation.js'
import type { Stack } from '../stack/model.js'
import type { Choice } from './observe/choice.js'
import { situationOf, wantedState } from './observe/situation.js'
import { type Survey, surveyMachine, type SurveyOptions } from './observe/survey.js'
import { beginUpdate, finishUpdate } from './operation/record.js'
import { canUndo, undo } from './operation/undo.js'
import { planChange } from './plan/plan.js'
import { checkMachine, checkProxyConfig } from './prepare/checks.js'
import { doubtOf } from './prepare/identity.js'
import { fetchImages, type FetchOptions } from './prepare/images.js'
import { supplyTrust } from './prepare/mounts.js'
import { keepPreviousVersion } from './prepare/prune-guard.js'
import { droppedRootWarnings, prepareStorage, settleStorage, warnOfLooseFiles } from './prepare/storage.js'
import { describeUpdate, diffOf, type UpResult } from './report/result.js'
import { executePlan } from './steps/execute.js'
import { failureReport } from './steps/start.js'

export interface UpOptions extends SurveyOptions, FetchOptions {
  /** Put the previous version back if the new one fails. */
  rollback: boolean
  /** With none, every service is started. */
  choice?: Choice
  /** The stack's name was given to this command, so a second stack from one file is meant. */
  isNamed?: boolean
  /** Resolves to whether the user wants to go on. */
  confirm?: (doubt: string) => Promise<boolean>
}

/** Each is told once, and before anything starts. */
function tellOfNewNotes({ stack, layout, tell }: Survey): void {
  const known = stack.conversion && installedConversion(layout)?.notes.map(({ text }) => text)
  for (const note of stack.conversion?.notes ?? []) if (!known?.includes(note.text)) tell({ type: 'note', ...note })
}

export async function up(stack: Stack, options: UpOptions): Promise<UpResult> {
  const survey = await surveyMachine(stack, options)
  if (survey.before.files.length === 0) requireNoHalfCopy(survey.layout)
  const doubt = await doubtOf(survey, options.isNamed)
  if (doubt && options.dryRun) options.tell({ type: 'warning', text: doubt })
  else if (doubt && !(await options.confirm?.(doubt)))
    throw new UserError(`${doubt}\nNothing has been changed. To go on, add --yes.`)
  if (survey.kind === 'up') tellOfNewNotes(survey)
  await checkMachine(survey)
  const fetched = await fetchImages(survey, options)
  const wanted = wantedState(survey)
  const plan = planChange(situationOf(survey, wanted, options.choice))
  const result = await describeUpdate(survey, plan, fetched)
  result.warnings.push(...warnOfLooseFiles(survey, plan, options.dryRun))
  if (options.dryRun) return { ...result, diff: await diffOf(plan) }

  await checkProxyConfig(survey, plan)
  const unwritable = await prepareStorage(survey)
  await supplyTrust(survey)
  const began = new Date()
  const warnings = plan.stages.length > 0 ? await beginUpdate(survey, plan, wanted) : []
  const failed = await executePlan({ ...survey, plan })
  unwritable.push(...(await droppedRootWarnings(survey, plan, began)))
  const report = await failureReport(survey.systemd, failed, began)
  if (options.rollback && canUndo(survey, plan, failed)) {
    const outcome = await undo(survey, plan)
    throw new UserError([report, ...unwritable, outcome, ...(await keepPreviousVersion(survey))].join('\n'))
  }
  const problems = await finishUpdate(survey, plan, wanted, failed)
  const storage = [...unwritable, ...(await settleStorage(survey))]
  if (failed.length + problems.length > 0) throw new UserError([report, ...problems, ...storage].join('\n').trim())
  return { ...result, warnings: [...result.warnings, ...warnings, ...storage] }
}
