// Makes the machine match a stack. Every step can be done again, so a run that is killed is finished by the next.
import { UserError } from '../errors.js'
import type { Stack } from '../stack/model.js'
import { checkMachine, checkProxyConfig } from './observe/checks.js'
import { fetchImages } from './prepare/images.js'
import { keepPreviousVersion } from './prepare/prune-guard.js'
import { describeUpdate, diffOf, type UpResult } from './report/result.js'
import { canRollBack, rollBack } from './apply/undo.js'
import { prepareStorage, settleStorage } from './prepare/storage.js'
import { endAllStops } from './stop.js'
import { supplyTrust } from './prepare/mounts.js'
import { type Replay, surveyMachine } from './observe/observe.js'
import { applyUpdate, finishUpdate, planUpdate } from './apply/record.js'

export interface UpOptions {
  dryRun: boolean
  /** Look for newer images, and not only missing ones. */
  pull: boolean
  rollback: boolean
  /** How long to wait for services to start, in milliseconds. */
  patience?: number
  replay?: Replay
  /** Leave stopped what `stop` has stopped. */
  keepStops?: boolean
  /** Reports progress. */
  say: (text: string) => void
}

export async function up(stack: Stack, options: UpOptions): Promise<UpResult> {
  const { dryRun, rollback, say } = options
  const survey = await surveyMachine(stack, options)
  await checkMachine(survey)
  const fetched = await fetchImages(survey, options)
  if (!dryRun && !options.keepStops) await endAllStops(survey)
  const update = planUpdate(survey)
  const result = await describeUpdate(survey, update, fetched)
  if (dryRun) return { ...result, diff: await diffOf(update) }

  await checkProxyConfig(survey, update)
  const unwritable = await prepareStorage(survey, say)
  await supplyTrust(survey)
  const { failed, report, warnings } = await applyUpdate(survey, update)
  if (rollback && canRollBack(survey, update, failed)) {
    const outcome = await rollBack(survey, update)
    throw new UserError([report, ...unwritable, outcome, ...(await keepPreviousVersion(survey))].join('\n'))
  }
  const problems = await finishUpdate(survey, update, failed)
  const storage = [...unwritable, ...(await settleStorage(survey))]
  if (failed.length + problems.length > 0) throw new UserError([report, ...problems, ...storage].join('\n').trim())
  return { ...result, warnings: [...result.warnings, ...warnings, ...storage] }
}
