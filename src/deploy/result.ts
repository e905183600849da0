// What `up` tells its caller.
import { controllerWarnings } from '../doctor/cgroups.js'
import { lingerWarning } from '../doctor/preflight.js'
import { names } from '../quadlet/startable.js'
import { formatDiff } from './changes.js'
import type { Fetched } from './images.js'
import { unnamedVolumeWarnings } from './supplies.js'
import type { Survey } from './survey.js'
import type { Update } from './update.js'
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
  /** With `dryRun`, which leaves all of the above undone. */
  diff?: string
}

async function warningsOf(
  { stack, layout, deployment, before, images }: Survey,
  { changed }: Update,
): Promise<string[]> {
  const { stackFile } = before.state
  const moved = stackFile && stackFile !== stack.file
  const renewed = stack.services.filter(
    ({ name, image }) => images.has(image) && changed.some((unit) => unit.owner === name),
  )
  return [
    lingerWarning(layout) ?? [],
    controllerWarnings(deployment),
    moved ? `The stack "${stack.name}" last came from ${stackFile}. This file takes its place.` : [],
    await unnamedVolumeWarnings(renewed),
  ].flat()
}

export async function describeUpdate(survey: Survey, update: Update, { pulled, built }: Fetched): Promise<UpResult> {
  const { stack, deployment, runs } = survey
  const { changes, changed, touched } = update
  return {
    stack: stack.name,
    written: changes.filter((change) => change.after).map((change) => change.path),
    removed: changes.filter((change) => !change.after).map((change) => change.path),
    pulled,
    built,
    started: names(update.stopped),
    restarted: deployment.units.map((unit) => unit.name).filter((name) => touched.includes(name) && runs(name)),
    stopped: names(update.gone),
    asleep: names(changed.filter((unit) => unit.container && !update.wanted.includes(unit))),
    routes: routeUrls(deployment.plan),
    networked: stack.services.flatMap(({ name, network }) => (network ? { service: name, network } : [])),
    warnings: await warningsOf(survey, update),
  }
}

export const diffOf = async ({ changes }: Update): Promise<string> =>
  (await Promise.all(changes.map(formatDiff))).join('')
