// What `up` tells its caller.
import { controllerWarnings } from '../../doctor/cgroups.js'
import { sentence } from '../../doctor/finding.js'
import { checkNeighbours } from '../../doctor/neighbours.js'
import { networkWarnings } from '../../doctor/network.js'
import { lingerWarning } from '../../doctor/preflight.js'
import { isEarlier } from '../../installed/migration.js'
import { asServed } from '../../installed/plans.js'
import { joinedName } from '../../stack/graph.js'
import { names, servicesAmong } from '../../stack/plans/units.js'
import type { Survey } from '../observe/survey.js'
import type { Change } from '../plan/change.js'
import { actionsOf, type UpdatePlan } from '../plan/plan.js'
import type { Action } from '../plan/step.js'
import { renameWarnings } from '../prepare/identity.js'
import type { Fetched } from '../prepare/images.js'
import { unusedVolumeWarnings } from '../prepare/prune-guard.js'
import { stopTimeWarnings } from '../prepare/storage.js'
import { formatDiff } from './diff.js'
import { routeUrls } from './urls.js'

export interface UpResult {
  stack: string
  written: string[]
  removed: string[]
  pulled: string[]
  built: string[]
  started: string[]
  restarted: string[]
  stopped: string[]
  /** New or changed, and waiting for their first connection. */
  asleep: string[]
  routes: { url: string; service: string }[]
  /** The services that have a real network. */
  networked: { service: string; network: string }[]
  warnings: string[]
  /** What was done, in order, and why. */
  steps: Action[]
  /** With `dryRun`, which leaves all of the above undone. */
  diff?: string
}

const NO_LONGER_LOCAL =
  "Clients no longer appear to come from a service's own loopback. If a service trusted them for that, as PostgreSQL and " +
  'Redis do, give it a password, or set "local_clients: true" on it.'

/** Version 0.1 gave services no addresses. */
const hadLocalClients = ({ files }: Survey['before']) =>
  files.length > 0 && !files.some(({ path }) => path.endsWith('/addresses.json'))

async function warningsOf(survey: Survey, { stages, stopped, units }: UpdatePlan): Promise<string[]> {
  const { stack, layout, deployment, before } = survey
  const hasWork = stages.length > 0
  const resting =
    survey.kind === 'up' && isEarlier(survey.settled.files)
      ? servicesAmong(units.filter(({ name }) => stopped?.includes(name)))
      : []
  const { stackFile } = before.state
  const moved = stackFile && stackFile !== stack.file
  return [
    lingerWarning(layout) ?? [],
    controllerWarnings(deployment),
    moved ? `The stack "${stack.name}" last came from ${stackFile}. This file takes its place.` : [],
    resting.map(
      (name) =>
        `${name} stays stopped, since this "up" only takes over from an earlier socket-gen. The next one starts it.`,
    ),
    await renameWarnings(survey),
    hasWork ? unusedVolumeWarnings(survey) : [],
    await stopTimeWarnings(survey, hasWork),
    networkWarnings(deployment),
    checkNeighbours(deployment)
      .filter(({ status }) => status !== 'ok')
      .map(sentence),
    hadLocalClients(before) && stack.services.length > 0 ? NO_LONGER_LOCAL : [],
  ].flat()
}

export async function describeUpdate(survey: Survey, update: UpdatePlan, fetched: Fetched): Promise<UpResult> {
  const { stack, deployment } = survey
  const { changes, changed, running } = update
  const touched = names([...changed, ...update.wanted])
  return {
    stack: stack.name,
    written: changes.filter((change) => change.after).map((change) => change.path),
    removed: changes.filter((change) => !change.after).map((change) => change.path),
    ...fetched,
    started: names(update.down),
    restarted: deployment.units.map((unit) => unit.name).filter((name) => touched.includes(name) && running.has(name)),
    stopped: names(update.gone),
    asleep: names(changed.filter((unit) => unit.container && unit.job !== 'timer' && !update.wanted.includes(unit))),
    routes: routeUrls(asServed(deployment.plan)),
    networked: stack.services.flatMap(({ name, network }) =>
      network && !joinedName({ network }) ? { service: name, network } : [],
    ),
    steps: actionsOf(update),
    warnings: await warningsOf(survey, update),
  }
}

export const diffOf = async ({ changes }: Change): Promise<string> =>
  (await Promise.all(changes.map(formatDiff))).join('')
