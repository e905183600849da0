// What `up` finds on the machine, before it changes anything.
import { networkFacts } from '../doctor/network.js'
import { machineFacts } from '../discovery/nginx.js'
import { installedFiles, readState } from '../doctor/installation.js'
import { selfCommand } from '../package.js'
import { type Deployment, renderStack } from '../quadlet/render.js'
import { type Layout, layoutOf } from '../stack/layout.js'
import { imagesOf, type Stack } from '../stack/model.js'
import { imageIds, podmanVersion } from '../system/podman.js'
import { requireSystemd, Systemd } from '../system/systemd.js'
import { lockStack } from './lock.js'
import { Secrets } from './secrets.js'
import { readSnapshot, type Snapshot } from './snapshot.js'

export interface Survey {
  stack: Stack
  layout: Layout
  systemd: Systemd
  /** What the stack file asks for. */
  deployment: Deployment
  /** What is installed. */
  before: Snapshot
  /** Whether an earlier run was killed in mid-update. */
  unfinished: boolean
  /** The last version that was installed whole, which a rollback returns to. */
  settled: Snapshot
  runs: (unit: string) => boolean
  /** The id of each image that is here. Fetching adds to it. */
  images: Map<string, string>
  secrets: Secrets
}

/** Unless it is a dry run, this also takes the stack's lock, so that what it finds stays true. */
export async function surveyMachine(stack: Stack, dryRun: boolean, say: (text: string) => void): Promise<Survey> {
  const layout = layoutOf(stack.name)
  const systemd = new Systemd(layout.scope)
  const [podman] = await Promise.all([podmanVersion(), requireSystemd(layout)])
  if (!dryRun) lockStack(layout, say)
  // The units are rendered while systemd and podman answer.
  const [runs, images, deployment] = await Promise.all([
    systemd.activity(stack.name),
    imageIds(imagesOf(stack)),
    Promise.resolve().then(() =>
      renderStack(stack, { layout, podman, self: selfCommand(), facts: networkFacts(layout) }),
    ),
  ])
  const before = { state: readState(layout), files: installedFiles(layout), nginx: machineFacts(layout).nginx }
  const saved = readSnapshot(layout)
  const settled = saved ?? before
  const hadSecrets = [...before.files, ...settled.files].some((file) => /^Secret=/m.test(file.content))
  const secrets = await Secrets.of(stack, hadSecrets)
  return { stack, layout, systemd, deployment, before, unfinished: saved !== undefined, settled, runs, images, secrets }
}
