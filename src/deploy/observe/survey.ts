// What `up` finds on the machine, before it changes anything.
import { existsSync } from 'node:fs'
import { machineFacts } from '../../discovery/stack/nginx.js'
import { findKeepPod } from '../../doctor/prune-guard.js'
import type { Operation, Setup } from '../../installed/formats.js'
import { installedFiles, NOTHING_INSTALLED, unitsOf } from '../../installed/installation.js'
import { readOperation, requireWholeData } from '../../installed/operation.js'
import { stored } from '../../installed/stored.js'
import { type ExaminedMachine, machineFor } from '../../machine/examine.js'
import { type Deployment, renderStack } from '../../quadlet/render.js'
import { imagesOf, type Stack } from '../../stack/model.js'
import { withOwnVolumes } from '../../stack/own-volumes.js'
import type { Layout } from '../../stack/paths/layout.js'
import type { UnitFacts } from '../../stack/plans/units.js'
import { type Image, inspectImages, podmanVersion } from '../../system/podman/cli.js'
import type { Version } from '../../system/podman/version.js'
import { openStack, type Session } from '../session.js'
import { configsOf } from './fingerprints.js'
import { Secrets } from './secrets.js'

export interface Survey extends Session {
  /** With its images' own volumes. */
  stack: Stack
  /** What the units were rendered for. */
  machine: ExaminedMachine
  /** What the stack file asks for. */
  deployment: Deployment
  /** What is installed. */
  before: Setup
  /** Whether an earlier run was killed in mid-update. */
  unfinished: boolean
  /** The last version that was installed whole, which a rollback returns to. */
  settled: Setup
  runs: (unit: string) => boolean
  /** The facts of the units in `before`. */
  previous: UnitFacts[]
  /** The id of each image that is here. */
  images: Map<string, string>
  /** The containers that keep images and volumes from being pruned. */
  kept: string[]
  secrets: Secrets
  /** What stands for the content of each mounted config file. */
  configs: Record<string, string>
  replay?: Replay
  kind: Operation['kind']
}

/** For an update of a stack that comes from its history. It builds nothing, and reads none of the user's files. */
export interface Replay {
  configs: Record<string, string>
  /** In base64, in place of those that podman has. */
  secrets: Record<string, string>
}

export const setupOf = (layout: Layout): Setup => ({
  state: stored.installed.read(layout) ?? NOTHING_INSTALLED,
  files: installedFiles(layout),
  nginx: machineFacts(layout).nginx,
})

async function renderWith(written: Stack, podman: Version, images: Map<string, Image>) {
  const stack = withOwnVolumes(written, images)
  const machine = await machineFor(stack, podman, images)
  const ids = new Map([...images].map(([name, { id }]) => [name, id]))
  return { stack, machine, deployment: renderStack(stack, machine), images: ids }
}

/** Units depend on what their images say, so a pull or a build may change them. */
export async function refreshImages(survey: Survey): Promise<void> {
  const { stack, machine } = survey
  Object.assign(survey, await renderWith(stack, machine.podman, await inspectImages(imagesOf(stack))))
}

export interface SurveyOptions extends Pick<Session, 'tell' | 'patience'> {
  dryRun?: boolean
  replay?: Replay
  /** A rollback runs no job, and is no update to go back from. A restore starts services itself, to load their dumps. */
  kind?: Operation['kind']
}

/** Unless it is a dry run, this also takes the stack's lock, so that what it finds stays true. */
export async function surveyMachine(stack: Stack, options: SurveyOptions): Promise<Survey> {
  const { dryRun, tell, patience, replay, kind = 'up' } = options
  const [podman, session] = await Promise.all([podmanVersion(), openStack(stack.name, tell, { lock: !dryRun })])
  const { layout, systemd } = session
  if (kind !== 'restore') requireWholeData(layout)
  const [runs, images, pod] = await Promise.all([
    systemd.activity(stack.name),
    inspectImages(imagesOf(stack)),
    // Before a first install, these could be the account's first two podman processes, which must not race.
    existsSync(layout.filesDir) ? findKeepPod(stack.name) : undefined,
  ])
  const before = setupOf(layout)
  const saved = readOperation(layout)?.before
  const settled = saved ?? before
  const previous = unitsOf(layout, before)
  const hadSecrets = [...previous, ...(saved ? unitsOf(layout, saved) : [])].some((unit) => unit.hasSecrets)
  return {
    ...session,
    ...(await renderWith(stack, podman, images)),
    ...{ patience, before, settled, previous, runs, replay, kind },
    unfinished: saved !== undefined,
    kept: pod?.containers ?? [],
    secrets: await Secrets.of(stack, hadSecrets, replay?.secrets),
    configs: replay?.configs ?? configsOf(stack),
  }
}
