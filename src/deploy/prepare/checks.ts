// What `up` makes sure of, so that a refusal leaves the stack as it was.
import { sentence } from '../../doctor/finding.js'
import { requirePrograms, requireRoom } from '../../doctor/preflight.js'
import { isDone } from '../../installed/service/intent.js'
import { fileChanges } from '../../quadlet/planned.js'
import type { Stack } from '../../stack/model.js'
import { names } from '../../stack/plans/units.js'
import type { Scope } from '../../system/scope.js'
import { calendarComplaint } from '../../system/systemd/manager.js'
import type { Survey } from '../observe/survey.js'
import type { Change } from '../plan/change.js'
import type { Tell } from '../progress.js'
import { requireExternalVolumes } from './mounts.js'

/** They bring the template engine along, which an unchanged stack can do without. */
const verifiers = () => import('./verify.js')

async function requireSchedules({ services, autoUpdate, backup, source }: Stack): Promise<void> {
  const schedules = [
    ...services.map(({ name, schedule }) => ({ path: ['services', name, 'schedule'], times: schedule })),
    { path: ['auto_update'], times: autoUpdate },
    { path: ['backup', 'schedule'], times: backup?.schedule },
  ]
  for (const { path, times = [] } of schedules) {
    for (const message of await Promise.all(times.map(calendarComplaint)))
      if (message) throw source.error([{ path, message }])
  }
}

async function tellWhatIsDenied(stack: Stack, scope: Scope, tell: Tell): Promise<void> {
  const { checkRootless } = await import('../../doctor/rootless.js')
  for (const finding of checkRootless(stack, scope)) tell({ type: 'warning', text: sentence(finding) })
}

/** Throws if the machine has no room for the stack, or refuses its units. A running, unchanged stack is not checked. */
export async function checkMachine({
  stack,
  layout,
  systemd,
  deployment,
  before,
  previous,
  runs,
  tell,
}: Survey): Promise<void> {
  const edited = fileChanges(before.files, deployment.files).length > 0
  const stopped = deployment.units.some(({ facts: unit }) => unit.wantedBy && !runs(unit.name) && !isDone(layout, unit))
  if (!edited && !stopped) return
  const openSockets = names(previous).filter((name) => name.endsWith('.socket') && runs(name))
  requirePrograms(deployment)
  if (edited) await requireSchedules(stack)
  if (edited) await tellWhatIsDenied(stack, layout.scope, tell)
  await Promise.all([
    requireRoom(deployment, before.files, systemd, openSockets),
    requireExternalVolumes(stack),
    edited && verifiers().then(({ verifyUnits }) => verifyUnits(deployment)),
  ])
}

/** This needs the proxy's image, so it comes after the fetch. */
export async function checkProxyConfig({ deployment }: Survey, { changed, front }: Change): Promise<void> {
  if (front || changed.some((unit) => unit.owner === 'proxy' || unit.owner === 'watch'))
    await (await verifiers()).verifyProxyConfig(deployment)
}
