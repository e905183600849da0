import * as fs from 'node:fs'
import { basename, dirname, join, relative, resolve } from 'node:path'
import { Readable, type Writable } from 'node:stream'
import { pipeline } from 'node:stream/promises'
import { awakeContainer } from '../deploy/exec.js'
import { installedSecrets } from '../deploy/observe/secrets.js'
import type { Tell } from '../deploy/progress.js'
import { openStack, type Session } from '../deploy/session.js'
import { InputError, messageOf } from '../errors.js'
import { requireHistory, stackOf } from '../installed/history.js'
import { requireWholeData } from '../installed/operation.js'
import { servedBy } from '../installed/plans.js'
import { isStopped } from '../installed/service/intent.js'
import { stored } from '../installed/stored.js'
import { packageVersion } from '../package.js'
import type { Service, Stack } from '../stack/model.js'
import { declaredVolumesOf } from '../stack/own-volumes.js'
import { type Layout, serviceFiles } from '../stack/paths/layout.js'
import { holdsNoData } from '../stack/storage.js'
import { listDirectory, listFiles } from '../system/files.js'
import { inspectImages, volumeDirectories } from '../system/podman/cli.js'
import { outputOf } from '../system/process/streams.js'
import { pack } from '../system/tar.js'
import { isEmptyTree } from '../system/tree.js'
import { issuedFile } from '../tls/paths.js'
import { ArchiveWriter, type Item } from './archive.js'
import { inGroups, isDumped, placeOf, type UsedStore, usedStores } from './contents.js'
import { whilePaused } from './pause.js'

export interface BackupOptions {
  /** "-" is standard output. */
  out?: string
  binds?: boolean
  tell: Tell
}

export interface BackupResult {
  stack: string
  file: string
  items: Item[]
  leftOut: string[]
  warnings: string[]
}

interface Backup {
  session: Session
  stack: Stack
  images: Record<string, string>
  binds: boolean
  file: string
}

async function addFiles(archive: ArchiveWriter, stack: Stack, layout: Layout): Promise<void> {
  const secrets = await installedSecrets(stack)
  const certs = stack.tls.certs ? listDirectory(stack.tls.certs).map((name) => join(stack.tls.certs ?? '', name)) : []
  const isFile = (path: string) => fs.statSync(path, { throwIfNoEntry: false })?.isFile()
  const files = new Map([
    ...certs.filter(isFile).map((path) => [path, fs.readFileSync(path)] as const),
    ...stack.secrets.map(({ name, file }) => [file, secrets.get(name) ?? Buffer.alloc(0)] as const),
    ...stack.inputs,
  ])
  for (const [path, content] of files) await archive.add({ kind: 'file', ...placeOf(stack, path) }, [content])

  const own = [...listFiles(layout.tlsDir).filter((path) => /\.(pem|key)$/.test(path)), stored.owners.path(layout)]
  const state = new Map(own.map((path) => [path, path]))
  // A guest's are with its front.
  for (const name of stack.services.flatMap(({ routes }) => routes.flatMap(({ host }) => host)))
    state.set(issuedFile(layout, 'acme', name), issuedFile(servedBy(layout), 'acme', name))
  for (const [place, path] of state)
    if (isFile(path))
      await archive.add({ kind: 'state', name: relative(layout.stateDir, place) }, [fs.readFileSync(path)])
}

async function addDump(archive: ArchiveWriter, { layout, tell }: Session, { name, backup }: Service): Promise<void> {
  tell({ type: 'dump', target: name })
  const argv = ['podman', 'exec', await awakeContainer(layout, name), ...(backup?.command ?? [])]
  await archive.add({ kind: 'dump', name }, outputOf(argv, `The backup command of ${name}`))
}

/** The stores to copy, with the path of each, and a sentence for each other. */
async function chooseStores(stack: Stack, dumped: Service[], binds: boolean, out: string) {
  const directories = await volumeDirectories()
  const [copied, leftOut] = [new Map<UsedStore, string>(), [] as string[]]
  for (const store of usedStores(stack)) {
    const { kind, source } = store
    const path = kind === 'volume' ? directories.get(source) : source
    const stats = kind === 'bind' ? fs.statSync(source, { throwIfNoEntry: false }) : undefined
    const why =
      (isDumped(store, (user) => dumped.some(({ group }) => group === user.group)) && 'a dump stands for it') ||
      (kind === 'bind' && !binds && 'it is a bind mount, which --binds includes') ||
      (kind === 'bind' && (holdsNoData(source) || !(stats?.isFile() || stats?.isDirectory())) && 'it is not data') ||
      (kind === 'bind' && `${out}/`.startsWith(`${source}/`) && 'the archive itself is in it')
    if (path && !why) copied.set(store, path)
    else leftOut.push(`${source}: ${why || 'it has not been made yet'}`)
  }
  const contexts = stack.services.flatMap(({ build, replica }) =>
    build && replica === 1 ? `${build.context}: it is the source of an image` : [],
  )
  return { copied, leftOut: [...leftOut, ...contexts] }
}

/** An image's own VOLUME that is empty, as when a database's image is run as its client. It is not worth a stop. */
async function isUnused({ scope }: Layout, { source, writers }: UsedStore, path: string): Promise<boolean> {
  const isImages = writers.some(({ volumes }) =>
    volumes.some((each) => each.source === source && each.implied === 'image'),
  )
  return isImages && isEmptyTree(scope, path)
}

async function fill(archive: ArchiveWriter, { session, stack, images, binds, file }: Backup) {
  const { layout } = session
  await addFiles(archive, stack, layout)
  // One that is stopped cannot be asked, but its volumes are at rest.
  const dumped = stack.services.filter(
    ({ name, backup, replica }) => backup && replica === 1 && !isStopped(layout, `${stack.name}-${name}.service`),
  )
  for (const service of dumped) await addDump(archive, session, service)
  const { copied, leftOut } = await chooseStores(stack, dumped, binds, file)
  const warnings: string[] = []
  for (const group of inGroups([...copied.keys()])) {
    const copy = async () => {
      for (const store of group) {
        const single = store.kind === 'bind' && fs.statSync(store.source).isFile()
        const label = store.kind === 'volume' ? { name: store.source } : { ...placeOf(stack, store.source), single }
        const path = copied.get(store) ?? ''
        const content = pack(layout.scope, single ? fs.realpathSync(path) : path, !single)
        await archive.add({ kind: store.kind, ...label }, content)
      }
    }
    const services: string[] = []
    for (const store of group)
      if (!(await isUnused(layout, store, copied.get(store) ?? '')))
        services.push(...store.writers.map(({ name }) => name))
    warnings.push(...(await whilePaused(session, services, copy)))
  }
  const known = await inspectImages(Object.values(images))
  await archive.finish({
    stack: stack.name,
    created: new Date().toISOString(),
    writtenBy: packageVersion(),
    folder: dirname(stack.file),
    stackFile: basename(stack.file),
    images: Object.fromEntries(
      Object.entries(images).map(([name, id]) => [name, { id, digest: known.get(id)?.digest }]),
    ),
    volumes: declaredVolumesOf(stack),
    done: stack.services.flatMap(({ name }) => (fs.existsSync(serviceFiles(layout, name).done(true)) ? name : [])),
    leftOut,
  })
  return { leftOut, warnings }
}

function openDraft(draft: string): number {
  try {
    fs.mkdirSync(dirname(draft), { recursive: true, mode: 0o700 })
    fs.rmSync(draft, { force: true })
    return fs.openSync(draft, 'wx', 0o600)
  } catch (error) {
    const why = /^\w+: ([^,]+)/.exec(messageOf(error))?.[1] ?? messageOf(error)
    throw new InputError(
      `The archive cannot be written in ${dirname(draft)}: ${why}. Name a folder that you may write to, with --out or "backup.to".`,
    )
  }
}

/** The file gets its name only once it is whole. Its draft has a fixed name, so that a crash leaves at most one. */
async function intoFile<Result>(file: string, draft: string, write: (to: Writable) => Promise<Result>) {
  const fd = openDraft(draft)
  try {
    const result = await write(fs.createWriteStream('', { fd, autoClose: false }))
    fs.fsyncSync(fd)
    fs.renameSync(draft, file)
    return result
  } finally {
    fs.closeSync(fd)
    fs.rmSync(draft, { force: true })
  }
}

function removeOld({ name, backup }: Stack): void {
  if (!backup) return
  const ours = listDirectory(backup.to).filter((file) => new RegExp(`^${name}-\\d{8}T\\d{6}Z\\.tar$`).test(file))
  for (const file of ours.slice(0, -backup.keep)) fs.rmSync(join(backup.to, file))
}

/** Of what is installed, since that is what the data belongs to. */
export async function backup(name: string, { out, binds, tell }: BackupOptions): Promise<BackupResult> {
  const session = await openStack(name, tell)
  const { layout } = session
  requireWholeData(layout)
  const { current } = requireHistory(layout)
  const stack = stackOf(current)
  const stamp = new Date().toISOString().replace(/[-:]|\.\d+/g, '')
  const place = out ?? `${stack.backup?.to ?? '.'}/`
  const file = place === '-' ? place : resolve(place, place.endsWith('/') ? `${name}-${stamp}.tar` : '')
  if (file === '-' && process.stdout.isTTY)
    throw new InputError('An archive cannot be shown. Pipe it to a program, or name a file.')
  if (file !== '-' && fs.existsSync(file) && !fs.statSync(file).isFile())
    throw new InputError(`--out ${file} is not a file. Name one, or use "-" for a pipe.`)

  const job = { session, stack, images: current.images, binds: binds ?? stack.backup?.binds ?? false, file }
  const archive = new ArchiveWriter()
  const write = async (to: Writable) => {
    // tar-stream's own streams end whatever they are piped to.
    const source = Readable.from(archive.stream, { objectMode: false })
    const written = pipeline(source, to, { end: to !== process.stdout })
    const [result] = await Promise.all([fill(archive, job), written])
    return result
  }
  const result =
    file === '-' ? await write(process.stdout) : await intoFile(file, join(dirname(file), `.${name}.backup~`), write)
  if (out === undefined) removeOld(stack)
  return { stack: name, file, items: archive.items, ...result }
}
