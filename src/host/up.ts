// Makes the machine match a stack. Every step can be done again, so a run that is killed is finished by the next.
import { digest } from '../digest.js'
import { UserError } from '../errors.js'
import { layoutOf } from '../layout.js'
import { selfCommand } from '../package.js'
import { routeUrls } from '../proxy/urls.js'
import { renderStack } from '../quadlet/render.js'
import { names } from '../quadlet/startable.js'
import type { Stack } from '../stack/load.js'
import { apply, transition, unitsAmong } from './apply.js'
import { controllerWarnings } from './cgroups.js'
import { fileChanges, fingerprints, formatDiff } from './changes.js'
import { makeDirectory } from './files.js'
import { saveHandEdits } from './install.js'
import { installedFiles, readState, writeState } from './installed.js'
import { lockStack } from './lock.js'
import { machineFacts } from './nginx.js'
import { imageIds, podmanVersion } from './podman.js'
import { lingerWarning, requirePrograms, requireRoom, requireSystemd } from './preflight.js'
import { canRollBack, rollBack } from './rollback.js'
import { Secrets } from './secrets.js'
import { dropSnapshot, readSnapshot, saveSnapshot, type Snapshot } from './snapshot.js'
import { failureReport } from './start.js'
import {
  createMountSources,
  imagesOf,
  pullImages,
  requireExternalVolumes,
  buildImages,
  unnamedVolumeWarnings,
} from './supplies.js'
import { Systemd } from './systemd.js'

export interface UpOptions {
  dryRun: boolean
  /** Look for newer images, and not only missing ones. */
  pull: boolean
  rollback: boolean
  /** Reports progress. */
  say: (text: string) => void
}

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

/** They bring the template engine along, which an unchanged stack can do without. */
const verifiers = () => import('./verify.js')

export async function up(stack: Stack, { dryRun, pull, rollback, say }: UpOptions): Promise<UpResult> {
  const layout = layoutOf(stack.name)
  const systemd = new Systemd(layout.scope)
  const [podman] = await Promise.all([podmanVersion(), requireSystemd(layout)])
  if (!dryRun) lockStack(layout, say)
  // The units are rendered while systemd and podman answer.
  const [runs, images, deployment] = await Promise.all([
    systemd.activity(stack.name),
    imageIds(imagesOf(stack)),
    Promise.resolve().then(() => renderStack(stack, { layout, podman, self: selfCommand() })),
  ])

  const before = { state: readState(layout), files: installedFiles(layout), nginx: machineFacts(layout).nginx }
  const { state } = before
  const unfinished = readSnapshot(layout)
  const settled: Snapshot = unfinished ?? before
  const hadSecrets = [...before.files, ...settled.files].some((file) => /^Secret=/m.test(file.content))
  const secrets = await Secrets.of(stack, hadSecrets)
  const existing = names(unitsAmong(layout, before.files))
  const edited = fileChanges(before.files, deployment.files).length > 0
  if (edited || unitsAmong(layout, deployment.files).some((unit) => unit.atBoot && !runs(unit.name))) {
    await Promise.all([
      requireRoom(
        deployment,
        before.files,
        systemd,
        existing.filter((name) => name.endsWith('.socket') && runs(name)),
      ),
      requireExternalVolumes(stack),
      requirePrograms(deployment),
      edited && verifiers().then(({ verifyUnits }) => verifyUnits(deployment)),
    ])
  }

  const built = [...new Set(stack.services.flatMap(({ build, image }) => (build ? image : [])))]
  const isWanted = (image: string) => !images.has(image) || (pull && !image.startsWith('localhost/'))
  const pulled = imagesOf(stack).filter((image) => !built.includes(image) && isWanted(image))
  if (!dryRun) {
    for (const [image, id] of [...(await pullImages(pulled, say)), ...(await buildImages(stack, pull, say))])
      images.set(image, id)
  }
  const wanted = fingerprints(deployment, images, secrets.versions)
  const update = transition(layout, before.files, deployment.files, (unit) => state.units[unit] !== wanted[unit], runs)
  const { changes, changed } = update
  const touched = names([...changed, ...update.wanted])
  const result: UpResult = {
    stack: stack.name,
    written: changes.filter((change) => change.after).map((change) => change.path),
    removed: changes.filter((change) => !change.after).map((change) => change.path),
    pulled,
    built: built.filter((image) => dryRun || images.get(image) !== state.images[image]),
    started: names(update.stopped),
    restarted: deployment.units.map((unit) => unit.name).filter((name) => touched.includes(name) && runs(name)),
    stopped: names(update.gone),
    asleep: names(changed.filter((unit) => unit.container && !update.wanted.includes(unit))),
    routes: routeUrls(deployment.plan),
    networked: stack.services.flatMap(({ name, network }) => (network ? { service: name, network } : [])),
    warnings: [lingerWarning(layout) ?? [], controllerWarnings(deployment)].flat(),
  }
  if (state.stackFile && state.stackFile !== stack.file) {
    result.warnings.push(`The stack "${stack.name}" last came from ${state.stackFile}. This file takes its place.`)
  }
  const renewed = stack.services.filter(
    ({ name, image }) => images.has(image) && changed.some((unit) => unit.owner === name),
  )
  result.warnings.push(...(await unnamedVolumeWarnings(renewed)))
  if (dryRun) return { ...result, diff: (await Promise.all(changes.map(formatDiff))).join('') }

  if (changed.some((unit) => unit.owner === 'proxy' || unit.owner === 'watch'))
    await (await verifiers()).verifyProxyConfig(deployment)
  createMountSources(stack, say)
  const began = new Date()
  let failed: string[] = []
  if (unfinished || changes.length + touched.length + secrets.changed.length > 0) {
    result.warnings.push(...saveHandEdits(layout, state, changes))
    // Until it is started again, a unit counts as changed, and its file as neither ours nor edited.
    const pending = structuredClone(state)
    for (const name of touched) delete pending.units[name]
    for (const { path } of changes) delete pending.files[path]
    makeDirectory(layout.stateDir, 0o700)
    settled.secrets = { ...(await secrets.replaced()), ...settled.secrets }
    saveSnapshot(layout, settled)
    writeState(layout, pending)
    await secrets.store()
    const owners = new Set([...update.wanted, ...update.onTrial].flatMap((unit) => unit.owner ?? []))
    if (owners.size > 0) say(`Starting ${[...owners].join(', ')}`)
    failed = await apply(layout, systemd, update)
  }
  const report = await failureReport(systemd, failed, began)
  if (rollback && canRollBack(settled, update, failed, new Set(names(unitsAmong(layout, settled.files))))) {
    say('Putting the previous version back')
    throw new UserError(`${report}\n${await rollBack(layout, systemd, settled, update, images, secrets)}`)
  }
  await secrets.removeUnused()
  // Later replicas were not reached if an earlier one failed.
  if (failed.length > 0)
    for (const name of [...failed, ...names(changed.filter((unit) => unit.replica > 1))]) delete wanted[name]
  const files = Object.fromEntries(deployment.units.map(({ text }) => [text.path, digest(text.content)]))
  writeState(layout, { format: 1, stackFile: stack.file, units: wanted, files, images: Object.fromEntries(images) })
  dropSnapshot(layout)
  if (failed.length > 0) throw new UserError(report)
  return result
}
