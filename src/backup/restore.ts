import * as podman from '../system/podman/cli.js'
import { createWriteStream, existsSync, lstatSync, mkdirSync, mkdtempSync, realpathSync, rmSync } from 'node:fs'
import { basename, dirname, join, relative, resolve } from 'node:path'
import { buffer } from 'node:stream/consumers'
import { pipeline } from 'node:stream/promises'
import { down } from '../deploy/down.js'
import { awakeContainer } from '../deploy/exec.js'
import type { Tell } from '../deploy/progress.js'
import { openStack } from '../deploy/session.js'
import { removeRuntimeFiles } from '../deploy/steps/files.js'
import { up } from '../deploy/up.js'
import { digest } from '../digest.js'
import { sentence } from '../doctor/finding.js'
import { checkReplaced } from '../doctor/leftovers.js'
import { InputError, messageOf, UserError } from '../errors.js'
import { readOperation, writeOperation } from '../installed/operation.js'
import { proxyImageOf } from '../installed/plans.js'
import { markStopped, RESTORED } from '../installed/service/intent.js'
import { Inputs, isConverted } from '../stack/inputs.js'
import { loadFrom, loadStack } from '../stack/load.js'
import { imagesOf, type Service, type Stack } from '../stack/model.js'
import { withStoredVolumes } from '../stack/own-volumes.js'
import { doneDir, type Layout, layoutOf, serviceFiles } from '../stack/paths/layout.js'
import { listDirectory, makeDirectory, readIfExists, writeAtomically } from '../system/files.js'
import { output } from '../system/process/run.js'
import { feed } from '../system/process/streams.js'
import { unpack } from '../system/tar.js'
import { authorityFile, writeSecret } from '../tls/paths.js'
import { contentsOf, type Item, type Manifest, verifyArchive } from './archive.js'
import { isDumped, usedStores } from './contents.js'
import { discard, setAside } from './set-aside.js'

export interface RestoreResult {
  stack: string
  restored: Item[]
  leftOut: string[]
  warnings: string[]
}

interface Restore {
  file: string
  manifest: Manifest
  /** The folder, with no symlink in its path. */
  dir: string
  layout: Layout
  /** The volumes that hold what has been replaced. */
  spares: string[]
  tell: Tell
}

const STATE_FILE = /^(owners\.json|tls\/((acme|internal)\/)?[\w*.-]+\.(pem|key))$/

const itemsOf = ({ manifest }: Restore, ...kinds: Item['kind'][]) =>
  manifest.items.filter(({ kind }) => kinds.includes(kind))

/** The stack as the archive has it. Its names are the only ones that the archive may touch. */
async function stackInside(restore: Restore): Promise<Stack> {
  const { file, manifest } = restore
  const files = new Map<string, Buffer>()
  for await (const [{ name, from }, content] of contentsOf(file, itemsOf(restore, 'file')))
    files.set(from ?? join(manifest.folder, name), await buffer(content))
  // As if it still lay in its old folder, since it may name files beside that.
  const written = loadStack(join(manifest.folder, manifest.stackFile), proxyImageOf, files)
  const stack = withStoredVolumes(written, manifest.volumes)
  const volumes = usedStores(stack).flatMap(({ kind, source }) => (kind === 'volume' ? source : []))
  const stray = manifest.items.find(
    ({ kind, name }) =>
      (kind === 'volume' && !volumes.includes(name)) ||
      (kind === 'dump' && !stack.services.some((service) => service.name === name)) ||
      (kind === 'state' && !STATE_FILE.test(name)),
  )
  if (stack.name !== manifest.stack || stray)
    throw new InputError(
      `The archive holds ${stray?.name ?? manifest.stack}, which is no part of its stack. Nothing has been changed.`,
    )
  return stack
}

/** The volumes that are to be filled: from a copy, or by a dump. */
function volumesToFill(restore: Restore, stack: Stack): string[] {
  const loaded = itemsOf(restore, 'dump').map(({ name }) => name)
  const isLoaded = ({ group, backup }: Service) => backup?.restore !== undefined && loaded.includes(group)
  const dumped = usedStores(stack).filter((store) => store.kind === 'volume' && isDumped(store, isLoaded))
  return [...new Set([...itemsOf(restore, 'volume').map(({ name }) => name), ...dumped.map(({ source }) => source)])]
}

const loaderOf = ({ services }: Stack, name: string) =>
  services.find((service) => service.name === name)?.backup?.restore

/** For a dump that no command has loaded. */
const dumpFile = ({ dir }: Restore, name: string) => join(dir, `${name}.dump`)

/** A CA outlasts `down`. Clients trust it, and it cannot be made again. */
function replacesAuthority(restore: Restore): boolean {
  const { layout } = restore
  const present = readIfExists(authorityFile(layout))
  const saved = itemsOf(restore, 'state').find(({ name }) => join(layout.stateDir, name) === authorityFile(layout))
  return present !== undefined && saved !== undefined && saved.sha256 !== digest(present)
}

async function makeRoom(restore: Restore, stack: Stack, force: boolean): Promise<void> {
  const { dir, layout, tell } = restore
  const existing = await podman.volumeDirectories()
  const volumes = volumesToFill(restore, stack).filter((name) => existing.has(name))
  const files = [
    ...itemsOf(restore, 'file', 'bind').flatMap(({ name }) => (isConverted(name) ? [] : join(dir, name))),
    ...itemsOf(restore, 'dump').map(({ name }) => dumpFile(restore, name)),
  ]
  const isUp = existsSync(layout.filesDir)
  const inTheWay = [
    ...(isUp ? [`the running stack "${layout.name}"`] : []),
    ...volumes.map((name) => `the volume ${name}`),
    ...(replacesAuthority(restore) ? [`the CA in ${authorityFile(layout)}`] : []),
    ...files.filter((path) => existsSync(dirname(path)) && lstatSync(path, { throwIfNoEntry: false })),
  ]
  if (inTheWay.length > 0 && !force)
    throw new UserError(
      `Restoring would replace ${inTheWay.join(', ')}. Nothing has been changed. To replace them, add --force.`,
    )
  if (isUp) await down(layout.name, tell)
  writeOperation(layout, { kind: 'restore' })
  const [image] = (await podman.inspectImages(imagesOf(stack))).values()
  for (const name of volumes) restore.spares.push(await setAside(layout, name, image?.id))
}

/** Makes the directories above a path in the folder. An earlier item may have left a symlink among them. */
function placeIn(dir: string, name: string): string {
  let parent = dir
  for (const part of name.split('/').slice(0, -1)) {
    parent = join(parent, part)
    if (!lstatSync(parent, { throwIfNoEntry: false })) mkdirSync(parent)
    if (!lstatSync(parent).isDirectory())
      throw new UserError(`${parent} is not a directory, so ${name} is not restored through it.`)
  }
  return join(dir, name)
}

async function restoreBind({ dir, layout }: Restore, { name, single }: Item, content: AsyncIterable<Buffer>) {
  const draft = mkdtempSync(join(dir, '.restore-'))
  try {
    await unpack(layout.scope, draft, content)
    const path = placeIn(dir, name)
    await removeRuntimeFiles(layout, [path])
    const from = single ? join(draft, listDirectory(draft)[0] ?? '') : draft
    await output([...podman.asContainersSee(layout.scope), 'mv', '--no-target-directory', '--', from, path])
  } finally {
    await removeRuntimeFiles(layout, [draft])
  }
}

async function restoreData(restore: Restore): Promise<void> {
  const { file, dir, layout, tell } = restore
  for await (const [item, content] of contentsOf(file, itemsOf(restore, 'volume', 'bind'))) {
    tell({ type: 'restore', target: item.name })
    if (item.kind === 'volume') {
      await podman.createVolume(item.name)
      await unpack(layout.scope, (await podman.volumeDirectories()).get(item.name) ?? '', content)
    } else await restoreBind(restore, item, content)
  }
  makeDirectory(layout.stateDir, 0o700)
  const written = itemsOf(restore, 'file', 'state').filter(({ name }) => !isConverted(name))
  for await (const [{ kind, name }, content] of contentsOf(file, written))
    writeSecret(placeIn(kind === 'file' ? dir : layout.stateDir, name), await buffer(content))
}

/** The data belongs with the images that wrote it, and their names may lead to newer ones by now. */
async function restoreImages({ manifest, tell }: Restore, stack: Stack): Promise<string[]> {
  const warnings: string[] = []
  for (const [image, { id, digest: pinned }] of Object.entries(manifest.images)) {
    if (!imagesOf(stack).includes(image)) continue
    const here = await podman.inspectImages([image])
    if (here.get(image)?.id === id) continue
    const exact = pinned && !image.startsWith('localhost/') && `${image.replace(/(:[\w.-]+)?(@.*)?$/, '')}@${pinned}`
    // Other stacks may be using what has that name here.
    if (here.size === 0 && exact) {
      tell({ type: 'pull', target: exact })
      if ((await podman.tryPull(exact)) === undefined && (await podman.tagImage(exact, image))) continue
    }
    const state = here.size > 0 ? 'another image' : 'missing'
    warnings.push(`The backup was made with ${exact || id.slice(0, 12)}, and ${image} is ${state} here.`)
  }
  return warnings
}

/** A Compose file stays converted as it was, since this shell may have other variables and profiles. */
function inItsNewFolder({ dir, manifest }: Restore, inside: Stack): Stack {
  const inputs = new Inputs()
  for (const [path, content] of inside.inputs)
    if (isConverted(path)) inputs.add(join(dir, relative(manifest.folder, path)), content)
  return loadFrom(inputs, join(dir, manifest.stackFile), proxyImageOf)
}

/** Only the services that load a dump are started, so that no other finds them empty. Resolves to warnings. */
async function loadDumps(restore: Restore, inside: Stack): Promise<string[]> {
  const { file, layout, tell } = restore
  const dumps = itemsOf(restore, 'dump')
  const left = new Set(dumps)
  const loading = dumps.filter(({ name }) => loaderOf(inside, name))
  async function load() {
    const others = inside.services
      .filter(({ group }) => !loading.some(({ name }) => name === group))
      .map(({ name }) => `${layout.name}-${name}`)
    const units = others.flatMap((stem) => ['service', 'socket', 'timer'].map((type) => `${stem}.${type}`))
    markStopped(layout, units)
    await up(inItsNewFolder(restore, inside), { kind: 'restore', rollback: false, tell })
    for await (const [item, content] of contentsOf(file, loading)) {
      tell({ type: 'load-dump', target: item.name })
      const exec = ['podman', 'exec', '--interactive', await awakeContainer(layout, item.name)]
      await feed([...exec, ...(loaderOf(inside, item.name) ?? [])], `The restore command of ${item.name}`, content)
      left.delete(item)
    }
  }
  const failure = loading.length > 0 ? await load().catch(messageOf) : undefined
  const advice: string[] = []
  for await (const [{ name }, content] of contentsOf(file, [...left])) {
    const path = dumpFile(restore, name)
    rmSync(path, { force: true })
    await pipeline(content, createWriteStream(path, { flags: 'wx', mode: 0o600 }))
    advice.push(
      failure
        ? `${name} is without its data. Before you run "up", load its dump: socket-gen exec -T ${name} COMMAND <${name}.dump`
        : `${name} has no "backup.restore", so its dump is in ${path}. Load it yourself.`,
    )
  }
  // From here on, what is missing is the user's to load.
  const { before } = readOperation(layout) ?? {}
  writeOperation(layout, before && { kind: 'up', before })
  if (failure) throw new UserError([failure, ...advice].join('\n'))
  return advice
}

/** Resolves to warnings. */
async function putBack(restore: Restore, stack: Stack): Promise<string[]> {
  const { manifest, layout, tell } = restore
  await restoreData(restore)
  rmSync(doneDir(layout), { recursive: true, force: true })
  for (const { name } of stack.services)
    if (manifest.done.includes(name)) writeAtomically(serviceFiles(layout, name).done(true), RESTORED)
  const moved = manifest.items.flatMap(({ name, from }) =>
    from ? `${from} is restored as ${name}. Move it there, or change the stack file.` : [],
  )
  const { project } = stack.conversion ?? {}
  if (project && project !== basename(restore.dir))
    moved.push(
      `The data belongs to the project "${project}". Unless its files give it that name, add COMPOSE_PROJECT_NAME=${project} to .env.`,
    )
  for (const text of moved) tell({ type: 'warning', text })
  return [...(await restoreImages(restore, stack)), ...(await loadDumps(restore, stack))]
}

async function restoreFrom(file: string, shown: string, dir: string, force: boolean, tell: Tell) {
  const manifest = await verifyArchive(file, shown)
  const restore: Restore = { file, manifest, dir, layout: layoutOf(manifest.stack), spares: [], tell }
  const stack = await stackInside(restore)
  await openStack(stack.name, tell)
  try {
    await makeRoom(restore, stack, force)
    const warnings = await putBack(restore, stack)
    for (const name of restore.spares) await discard(stack.name, name)
    if (restore.spares.length > 0) warnings.push(...(await checkReplaced(stack.name)).map(sentence))
    return { stack: stack.name, restored: manifest.items, leftOut: manifest.leftOut, warnings }
  } catch (error) {
    if (restore.spares.length === 0) throw error
    throw new UserError(
      `${messageOf(error)}\nThe data that was here before is kept in the volumes ${restore.spares.join(', ')}.`,
    )
  }
}

/** Into the current directory. "-" is standard input, which is kept on disk so that it can be checked first. */
export async function restore(file: string, force: boolean, tell: Tell): Promise<RestoreResult> {
  const dir = realpathSync('.')
  if (file !== '-' && !existsSync(file)) throw new InputError(`${file} does not exist.`)
  if (file !== '-') return restoreFrom(resolve(file), file, dir, force, tell)
  const spool = join(dir, '.restore.tar~')
  try {
    rmSync(spool, { force: true })
    await pipeline(process.stdin, createWriteStream(spool, { flags: 'wx', mode: 0o600 }))
    return await restoreFrom(spool, 'The archive', dir, force, tell)
  } finally {
    rmSync(spool, { force: true })
  }
}
