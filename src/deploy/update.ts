// An update, from its plan to its record on disk.
import { hasItsGateway } from './gateway.js'
import { digest } from '../digest.js'
import { writeState } from '../doctor/installation.js'
import { names } from '../quadlet/startable.js'
import { makeDirectory } from '../system/files.js'
import { apply, clearAway, transition, type Transition } from './apply.js'
import { fingerprints } from './changes.js'
import { saveHandEdits } from './install.js'
import { dropSnapshot, saveSnapshot } from './snapshot.js'
import { failureReport } from './start.js'
import type { Survey } from './survey.js'

export interface Update extends Transition {
  /** Each unit's fingerprint, once it has been started. */
  fingerprints: Record<string, string>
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

export function planUpdate({ layout, deployment, before, images, secrets, runs, unfinished }: Survey): Update {
  const wanted = fingerprints(deployment, images, secrets.versions)
  const isStale = (unit: string) => before.state.units[unit] !== wanted[unit]
  const step = transition(layout, before.files, deployment.files, isStale, runs)
  const touched = names([...step.changed, ...step.wanted])
  const hasWork =
    unfinished || step.changes.length + touched.length + secrets.changed.length > 0 || !hasItsGateway(layout)
  return { ...step, fingerprints: wanted, touched, hasWork }
}

/** Saves what the next run needs in order to finish this update or undo it, should this run be killed. */
async function markUnfinished(
  { layout, before, settled, secrets }: Survey,
  { touched, changes }: Update,
): Promise<void> {
  // Until it is started again, a unit counts as changed, and its file as neither ours nor edited.
  const pending = structuredClone(before.state)
  for (const name of touched) delete pending.units[name]
  for (const { path } of changes) delete pending.files[path]
  makeDirectory(layout.stateDir, 0o700)
  settled.secrets = { ...(await secrets.replaced()), ...settled.secrets }
  saveSnapshot(layout, settled)
  writeState(layout, pending)
}

/** Installs the files and secrets, and starts the units. */
export async function applyUpdate(survey: Survey, update: Update, say: (text: string) => void): Promise<Outcome> {
  const { layout, systemd, before, secrets } = survey
  if (!update.hasWork) return { failed: [], report: '', warnings: [] }
  const began = new Date()
  const warnings = saveHandEdits(layout, before.state, update.changes)
  await markUnfinished(survey, update)
  await secrets.store()
  const owners = new Set([...update.wanted, ...update.onTrial].flatMap((unit) => unit.owner ?? []))
  if (owners.size > 0) say(`Starting ${[...owners].join(', ')}`)
  const failed = await apply(layout, systemd, update)
  return { failed, report: await failureReport(systemd, failed, began), warnings }
}

/**
 * Removes what is gone, and records what now runs. A unit that failed is left out, so that the next run starts it again.
 * Resolves to what the gateway cannot do.
 */
export async function finishUpdate(
  { stack, layout, systemd, deployment, images, secrets }: Survey,
  update: Update,
  failed: string[],
): Promise<string[]> {
  const problems = update.hasWork ? await clearAway(layout, systemd, update) : []
  await secrets.removeUnused()
  const units = { ...update.fingerprints }
  // Later replicas were not reached if an earlier one failed.
  if (failed.length > 0)
    for (const name of [...failed, ...names(update.changed.filter((unit) => unit.replica > 1))]) delete units[name]
  const files = Object.fromEntries(deployment.units.map(({ text }) => [text.path, digest(text.content)]))
  writeState(layout, { format: 1, stackFile: stack.file, units, files, images: Object.fromEntries(images) })
  dropSnapshot(layout)
  return problems
}
