// What `up` finds on the machine, before it changes anything.
import { existsSync } from 'node:fs'
import { machineFacts } from '../../discovery/stack/nginx.js'
import { installedFiles, readState } from '../../installed/installation.js'
import { findKeepPod } from '../../doctor/prune-guard.js'
import { requireWholeData } from '../restoring.js'
import { type ExaminedMachine, machineFor } from '../../machine/examine.js'
import { type Deployment, renderStack } from '../../quadlet/render.js'
import { layoutOf } from '../../stack/paths/layout.js'
import { imagesOf, type Stack } from '../../stack/model.js'
import { type Image, inspectImages, podmanVersion } from '../../system/podman/cli.js'
import type { Version } from '../../system/podman/version.js'
import { requireSystemd, Systemd } from '../../system/systemd/manager.js'
import { configsOf } from './fingerprints.js'
import { lockStack } from '../../installed/lock.js'
import { Secrets } from '../prepare/secrets.js'
import type { Starter } from '../apply/waiting.js'
import { readSnapshot, type Snapshot } from '../../installed/operation.js'

export interface Survey extends Starter {
  stack: Stack
  /** What the units were rendered for. */
  machine: ExaminedMachine
  /** What the stack file asks for. */
  deployment: Deployment
  /** What is installed. */
  before: Snapshot
  /** Whether an earlier run was killed in mid-update. */
  unfinished: boolean
  /** The last version that was installed whole, which a rollback returns to. */
  settled: Snapshot
  runs: (unit: string) => boolean
  /** The id of each image that is here. */
  images: Map<string, string>
  /** The containers that keep images and volumes from being pruned. */
  kept: string[]
  secrets: Secrets
  /** What stands for the content of each mounted config file. */
  configs: Record<string, string>
  replay?: Replay
}

/** For an update of a stack that comes from its history. It builds nothing, and reads none of the user's files. */
export interface Replay {
  configs: Record<string, string>
  /** In base64, in place of those that podman has. */
  secrets: Record<string, string>
  /** It goes back: no job runs for that, and it is no update to go back from. */
  backwards?: boolean
}

async function renderWith(stack: Stack, podman: Version, images: Map<string, Image>) {
  const machine = await machineFor(stack, podman, images)
  const ids = new Map([...images].map(([name, { id }]) => [name, id]))
  return { machine, deployment: renderStack(stack, machine), images: ids }
}

/** Units depend on what their images say, so a pull or a build may change them. */
export async function refreshImages(survey: Survey): Promise<void> {
  const { stack, machine } = survey
  Object.assign(survey, await renderWith(stack, machine.podman, await inspectImages(imagesOf(stack))))
}

/** Unless it is a dry run, this also takes the stack's lock, so that what it finds stays true. */
export async function surveyMachine(
  stack: Stack,
  { dryRun, say, patience, replay }: { dryRun: boolean; replay?: Replay } & Pick<Starter, 'say' | 'patience'>,
): Promise<Survey> {
  const layout = layoutOf(stack.name)
  const systemd = new Systemd(layout.scope)
  const [podman] = await Promise.all([podmanVersion(), requireSystemd(layout)])
  if (!dryRun) lockStack(layout, say)
  requireWholeData(layout)
  const [runs, images, pod] = await Promise.all([
    systemd.activity(stack.name),
    inspectImages(imagesOf(stack)),
    // Before a first install, these could be the account's first two podman processes, which must not race.
    existsSync(layout.filesDir) ? findKeepPod(stack.name) : undefined,
  ])
  const kept = pod?.containers ?? []
  const rendered = await renderWith(stack, podman, images)
  const before = { state: readState(layout), files: installedFiles(layout), nginx: machineFacts(layout).nginx }
  const saved = readSnapshot(layout)
  const settled = saved ?? before
  const hadSecrets = [...before.files, ...settled.files].some((file) => /^Secret=/m.test(file.content))
  const secrets = await Secrets.of(stack, hadSecrets, replay?.secrets)
  return {
    stack,
    layout,
    systemd,
    say,
    patience,
    ...rendered,
    before,
    unfinished: saved !== undefined,
    settled,
    runs,
    kept,
    secrets,
    configs: replay?.configs ?? configsOf(stack),
    replay,
  }
}
