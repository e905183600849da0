// Makes the machine match a stack. Every step can be done again, so a run that is killed is finished by the next.
import { join } from 'node:path'
import { digest } from '../digest.js'
import { UserError } from '../errors.js'
import { type Layout, layoutOf } from '../layout.js'
import { selfCommand } from '../package.js'
import { routeUrls } from '../proxy/urls.js'
import { type RenderedUnit, renderStack } from '../quadlet/render.js'
import type { Stack } from '../stack/load.js'
import { type FileChange, fileChanges, fingerprints, formatDiff } from './changes.js'
import { makeDirectory } from './files.js'
import { applyChanges, enable, removeRuntimeFiles, saveHandEdits } from './install.js'
import { controllerWarnings } from './cgroups.js'
import { installedFiles, isRunnable, readState, runnableUnits, writeState } from './installed.js'
import { lockStack } from './lock.js'
import { imageIds, podmanVersion } from './podman.js'
import { lingerWarning, requirePrograms, requireRoom, requireSystemd } from './preflight.js'
import { runsFromBoot, startUnits } from './start.js'
import {
  createMountSources,
  imagesOf,
  pullImages,
  requireExternalVolumes,
  Secrets,
  unnamedVolumeWarnings,
} from './supplies.js'
import { Systemd } from './systemd.js'
import { verifyProxyConfig, verifyUnits } from './verify.js'

export interface UpOptions {
  dryRun: boolean
  /** Reports progress. */
  say: (text: string) => void
}

export interface UpResult {
  stack: string
  written: string[]
  removed: string[]
  pulled: string[]
  started: string[]
  restarted: string[]
  stopped: string[]
  routes: { url: string; service: string }[]
  /** The services that have a real network. */
  networked: { service: string; network: string }[]
  warnings: string[]
  /** With `dryRun`, which leaves all of the above undone. */
  diff?: string
}

const isUnitFile = (layout: Layout, { path }: { path: string }) => !path.startsWith(`${layout.filesDir}/`)

async function failure(systemd: Systemd, units: string[], since: Date): Promise<UserError> {
  const reports = await Promise.all(
    units.map(
      async (unit) =>
        `${unit} did not start. Its last lines:\n${(await systemd.lastLines(unit, since)).replace(/^/gm, '  ')}`,
    ),
  )
  return new UserError(reports.join('\n'))
}

export async function up(stack: Stack, { dryRun, say }: UpOptions): Promise<UpResult> {
  const layout = layoutOf(stack.name)
  const systemd = new Systemd(layout.scope)
  const [podman] = await Promise.all([podmanVersion(), requireSystemd(layout)])
  const deployment = renderStack(stack, { layout, podman, self: selfCommand() })
  if (!dryRun) lockStack(layout, say)

  const state = readState(layout)
  const installed = installedFiles(layout)
  const changes = fileChanges(installed, deployment.files)
  const hadSecrets = installed.some((file) => /^Secret=/m.test(file.content))
  const [states, images, secrets] = await Promise.all([
    systemd.states(`${stack.name}-*`),
    imageIds(imagesOf(deployment)),
    Secrets.of(stack, hadSecrets),
  ])
  const runs = (name: string) => states.get(name)?.active === 'active'
  const units = deployment.units.filter((unit) => isRunnable(unit.name))
  const stopped = units.filter((unit) => runsFromBoot(unit) && !runs(unit.name))
  if (changes.length + stopped.length > 0) {
    const open = runnableUnits(installed).filter((name) => name.endsWith('.socket') && runs(name))
    await Promise.all([
      requireRoom(deployment, installed, systemd, open),
      requireExternalVolumes(stack),
      requirePrograms(deployment),
      changes.length > 0 && verifyUnits(deployment),
    ])
  }

  const missing = imagesOf(deployment).filter((image) => !images.has(image))
  if (!dryRun && missing.length > 0) for (const [image, id] of await pullImages(missing, say)) images.set(image, id)
  const wanted = fingerprints(deployment, images, secrets.versions)
  const rewritten = new Set(changes.map((change) => change.path))
  const differs = (unit: RenderedUnit) => state.units[unit.name] !== wanted[unit.name] || rewritten.has(unit.text.path)
  const changed = units.filter(differs)
  // A service goes down with its socket.
  const displaced = new Set([...changed, ...stopped].flatMap((unit) => unit.triggers ?? []))
  const starting = units.filter((unit) => runsFromBoot(unit) && (stopped.includes(unit) || displaced.has(unit.name)))
  const gone = changes.filter((change): change is Required<FileChange> => !change.after && isUnitFile(layout, change))
  const touched = units.filter((unit) => changed.includes(unit) || starting.includes(unit))
  const result: UpResult = {
    stack: stack.name,
    written: changes.filter((change) => change.after).map((change) => change.path),
    removed: changes.filter((change) => !change.after).map((change) => change.path),
    pulled: missing,
    started: stopped.map((unit) => unit.name),
    restarted: touched.map((unit) => unit.name).filter(runs),
    stopped: runnableUnits(gone.map((change) => change.before)),
    routes: routeUrls(deployment.plan, new Set()),
    networked: stack.services.flatMap(({ name, network }) => (network ? { service: name, network } : [])),
    warnings: [lingerWarning(layout) ?? [], controllerWarnings(deployment)].flat(),
  }
  if (state.stackFile && state.stackFile !== stack.file) {
    result.warnings.push(`The stack "${stack.name}" last came from ${state.stackFile}. This file takes its place.`)
  }
  const edited = stack.services.filter(({ name }) => changed.some((unit) => unit.owner === name))
  result.warnings.push(...(await unnamedVolumeWarnings(edited.filter(({ image }) => images.has(image)))))
  if (dryRun) return { ...result, diff: (await Promise.all(changes.map(formatDiff))).join('') }

  if (changed.some((unit) => unit.owner === 'proxy' || unit.owner === 'watch')) await verifyProxyConfig(deployment)
  createMountSources(stack, say)
  await secrets.store()
  const began = new Date()
  let failed: string[] = []
  if (changes.length + touched.length > 0) {
    result.warnings.push(...saveHandEdits(layout, state, changes))
    // Until it is started again, a unit counts as changed, and its file as neither ours nor edited.
    for (const unit of touched) delete state.units[unit.name]
    for (const { path } of changes) delete state.files[path]
    makeDirectory(layout.stateDir, 0o700)
    writeState(layout, state)
    await systemd.attempt('stop', result.stopped)
    await systemd.attempt('reset-failed', result.stopped)
    applyChanges(layout, changes)
    const dirs = gone.flatMap(({ path }) => new RegExp(`/${stack.name}-([^/]+)\\.container$`).exec(path)?.[1] ?? [])
    await removeRuntimeFiles(
      layout,
      dirs.map((service) => join(layout.privateDir, service)),
    )
    for (const unit of units) enable(layout, unit.text)
    makeDirectory(layout.proxyDir, 0o755)
    await systemd.reload()
    if (touched.length > 0) say(`Starting ${[...new Set(touched.map((unit) => unit.owner))].join(', ')}`)
    failed = await startUnits(systemd, changed, starting)
    await secrets.removeUnused()
  }
  for (const name of failed) delete wanted[name]
  const files = Object.fromEntries(deployment.units.map(({ text }) => [text.path, digest(text.content)]))
  writeState(layout, { format: 1, stackFile: stack.file, units: wanted, files })
  if (failed.length > 0) throw await failure(systemd, failed, began)
  return result
}
