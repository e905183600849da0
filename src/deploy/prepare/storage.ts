// What `up` does for a stack's data: before its services start, and after.
import { sentence } from '../../doctor/finding.js'
import { looseFileWarnings } from '../../installed/service/loose-files.js'
import { rememberOwners } from '../../machine/owners.js'
import { checkStopTime, longestGrace } from '../../doctor/stop-time.js'
import { checkWritable } from '../../doctor/writable.js'
import { names } from '../../stack/plans/units.js'
import { DEFAULT_GRACE } from '../../stack/schema/stack.js'
import { storesOf } from '../../stack/storage.js'
import { giveDirectory } from '../../system/podman/ownership.js'
import { keepFromPrunes } from './prune-guard.js'
import { createMountSources } from './mounts.js'
import type { Survey } from '../observe/survey.js'
import type { Change } from '../plan/change.js'

/** Only a directory that is made here gets another owner. Resolves to warnings. */
export async function prepareStorage({ stack, layout, machine, tell }: Survey): Promise<string[]> {
  const { ownership } = machine
  for (const path of createMountSources(stack, tell, machine.absent)) {
    const writers = ownership.writers.filter(({ service }) =>
      storesOf(service).some(({ source, writable }) => writable && source === path),
    )
    const [first] = writers
    if (first && !writers.some(({ mapped }) => mapped)) await giveDirectory(layout.scope, first.ids, path)
  }
  return (await checkWritable(layout.scope, ownership)).filter(({ status }) => status !== 'ok').map(sentence)
}

/** For the services that have just been started. */
export async function droppedRootWarnings({ stack, layout, machine }: Survey, { changed }: Change, since: Date) {
  const started = stack.services.filter(({ name }) => changed.some(({ stem }) => stem === name))
  if (started.length === 0) return []
  const { checkDroppedRoot } = await import('../../doctor/dropped-root.js')
  return (await checkDroppedRoot(layout, started, machine.ownership, since)).map(sentence)
}

/** Files that go now are told of at once, since the update may fail. Returns warnings for the others. */
export function warnOfLooseFiles(
  { layout, previous, tell }: Survey,
  { changed, gone }: Change,
  dryRun = false,
): string[] {
  const ending = dryRun ? [] : previous.filter(({ name }) => names([...changed, ...gone]).includes(name))
  for (const text of looseFileWarnings(layout, ending, true)) tell({ type: 'warning', text })
  const staying = previous.filter((unit) => !ending.includes(unit))
  return looseFileWarnings(layout, staying)
}

/** For an update that stays. Resolves to warnings. */
export function settleStorage(survey: Survey): Promise<string[]> {
  rememberOwners(survey.layout, survey.machine.ownership)
  return keepFromPrunes(survey)
}

/** An ordinary stack with nothing to do is spared the question to systemd. */
export async function stopTimeWarnings({ stack, layout }: Survey, hasWork: boolean): Promise<string[]> {
  if (!hasWork && longestGrace(stack) <= DEFAULT_GRACE) return []
  return (await checkStopTime(stack, layout.scope)).filter(({ status }) => status !== 'ok').map(sentence)
}
