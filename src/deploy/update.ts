// `update` and `rollback`. Both are an `up` of a stack that comes from its history, and not from the stack file.
import { existsSync } from 'node:fs'
import { dirname, resolve } from 'node:path'
import { isDeepStrictEqual } from 'node:util'
import { stringify } from 'yaml'
import { isStopped } from '../installed/service/stopped.js'
import { requireWholeData } from './restoring.js'
import { InputError, messageOf, UserError } from '../errors.js'
import { noSuchService } from '../stack/errors.js'
import { type Layout, layoutOf } from '../stack/paths/layout.js'
import { type Updates, updatesFile, updatingFile } from '../stack/paths/files.js'
import { imagesOf, type Stack, volumesOf } from '../stack/model.js'
import { readIfExists, writeAtomically } from '../system/files.js'
import { inspectImages, tagImage, tryPull, volumeDirectories } from '../system/podman/cli.js'
import { requireSystemd } from '../system/systemd/manager.js'
import { type History, requireHistory, stackOf, type Version, writeHistory } from '../installed/history.js'
import { lockStack } from '../installed/lock.js'
import type { UpResult } from './report/result.js'
import { readSnapshot } from '../installed/operation.js'
import type { Replay } from './observe/observe.js'
import { up } from './up.js'

type Say = (text: string) => void

/** `cutShort` says that an `update` has not finished. Someone's `up` may be in a migration, and is theirs to finish. */
async function open(name: string, say: Say): Promise<{ layout: Layout; history: History; cutShort: boolean }> {
  const layout = layoutOf(name)
  await requireSystemd(layout)
  lockStack(layout, say)
  requireWholeData(layout)
  const cutShort = readSnapshot(layout) !== undefined
  if (cutShort && !existsSync(updatingFile(layout)))
    throw new UserError('An earlier "up" or "rollback" has not finished. Run "socket-gen up" first.')
  return { layout, history: requireHistory(layout), cutShort }
}

/** The names that lead to other images than the installed ones, with the id of each. */
async function newerImages({ images }: Version): Promise<[image: string, id: string][]> {
  const here = await inspectImages(Object.keys(images))
  return [...here].flatMap(([image, { id }]) => (id === images[image] ? [] : [[image, id]]))
}

const again = (stack: Stack, replay: Replay, say: Say) =>
  up(stack, { dryRun: false, pull: false, rollback: true, keepStops: true, replay, say })

function readUpdates(layout: Layout): Updates {
  try {
    return {
      checked: '',
      updated: [],
      refused: {},
      ...(JSON.parse(readIfExists(updatesFile(layout)) ?? '{}') as object),
    }
  } catch {
    return { checked: '', updated: [], refused: {} }
  }
}

const writeUpdates = (layout: Layout, updates: Updates) =>
  writeAtomically(updatesFile(layout), JSON.stringify(updates), { durable: true })

/** An image is one for all its services, so any of them can hold it back. A stopped one could not be tested. */
function updatable(layout: Layout, stack: Stack): string[] {
  const held = stack.services.filter(
    ({ name, auto_update, build }) => !auto_update || build || isStopped(layout, `${stack.name}-${name}.service`),
  )
  return imagesOf(stack).filter(
    (image) => !/^localhost\/|@/.test(image) && !held.some((service) => service.image === image),
  )
}

export interface UpdateResult {
  stack: string
  updated: string[]
  /** They failed earlier, and the registry still has the same. */
  skipped: string[]
  failed: { image: string; why: string }[]
}

/** One image at a time, so that a bad one is known by name and holds up no other. */
export async function update(name: string, say: Say): Promise<UpdateResult> {
  const { layout, history, cutShort } = await open(name, say)
  const { current, configs } = history
  const stack = stackOf(current)
  const { refused } = readUpdates(layout)
  const result: UpdateResult = { stack: name, updated: [], skipped: [], failed: [] }
  const record = () => writeUpdates(layout, { checked: new Date().toISOString(), updated: result.updated, refused })

  async function take(images: [image: string, id: string][]): Promise<void> {
    try {
      await again(stack, { configs, secrets: {} }, say)
    } catch (error) {
      // What is left to go on has not been rolled back, and the next run waits for it again.
      if (!(error instanceof UserError) || images.length === 0 || readSnapshot(layout)) throw error
      for (const [image, id] of images) {
        await tagImage(current.images[image] ?? '', image)
        refused[image] = { id, why: 'failed, and was rolled back' }
        result.failed.push({ image, why: messageOf(error) })
      }
      return
    }
    for (const [image] of images) delete refused[image]
    result.updated.push(...images.map(([image]) => image))
  }

  // After a boot there may be no network yet, so this run pulls nothing.
  if (cutShort) {
    say('Finishing the update that was cut short')
    await take(await newerImages(current))
    record()
    return result
  }
  for (const image of updatable(layout, stack)) {
    const running = current.images[image] ?? ''
    const complaint = await tryPull(image)
    const id = complaint === undefined ? (await inspectImages([image])).get(image)?.id : undefined
    if (!id) {
      result.failed.push({ image, why: `It could not be pulled: ${complaint}` })
    } else if (id === running) {
      delete refused[image]
    } else if (id === refused[image]?.id) {
      await tagImage(running, image)
      result.skipped.push(image)
    } else {
      say(`Updating to the new ${image}`)
      await take([[image, id]])
    }
    record()
  }
  return result
}

/** The installed version, with one service's entry, files, image and secrets as they were in `earlier`. */
function withService(current: Version, earlier: Version, name: string): Version {
  const [now, then] = [stackOf(current), stackOf(earlier)]
  const entries = ({ source }: Stack) => (source.value as { services: Record<string, unknown> }).services
  const text = stringify({
    ...(now.source.value as object),
    services: { ...entries(now), [name]: entries(then)[name] },
  })
  const { image = '', secrets = [], env_file = [] } = then.services.find((service) => service.name === name) ?? {}
  const isItsOwn = (path: string) => env_file.some((file) => resolve(dirname(earlier.file), file.path) === path)
  const only = (all: Record<string, string>, wanted: (key: string) => boolean) =>
    Object.fromEntries(Object.entries(all).filter(([key]) => wanted(key)))
  return {
    file: current.file,
    inputs: {
      ...earlier.inputs,
      ...current.inputs,
      ...only(earlier.inputs, isItsOwn),
      [current.file]: Buffer.from(text).toString('base64'),
    },
    images: { ...current.images, ...only(earlier.images, (each) => each === image) },
    secrets: only(earlier.secrets ?? {}, (secret) => secrets.some(({ source }) => source === secret)),
  }
}

function versionBefore({ current, previous, services }: History, service?: string): Version {
  const groups = stackOf(current).services.map(({ group }) => group)
  if (service !== undefined && !groups.includes(service)) throw noSuchService(service, [...new Set(groups)])
  const earlier = service === undefined ? previous : Object.hasOwn(services, service) && services[service]
  if (!earlier)
    throw new InputError(
      `${service ?? 'The stack'} has no earlier version: it has not been updated, or has been rolled back already.`,
    )
  return service === undefined ? earlier : withService(current, earlier, service)
}

/** Points the images' names at those of the version. Throws first if it needs an image or a volume that is gone. */
async function bringBack(version: Version, names: string[]): Promise<void> {
  const moved = Object.entries(version.images).filter(([image]) => names.includes(image))
  const [present, volumes] = await Promise.all([inspectImages(moved.map(([, id]) => id)), volumeDirectories()])
  const [lost] = moved.find(([, id]) => !present.has(id)) ?? []
  if (lost) throw new UserError(`The earlier ${lost} has been deleted, so nothing has been changed.`)
  const pruned = volumesOf(stackOf(version)).find((name) => !volumes.has(name))
  if (pruned)
    throw new UserError(
      `The volume ${pruned} has been deleted, so nothing has been changed. To go back with an empty one, first run: podman volume create ${pruned}`,
    )
  for (const [image, id] of moved) await tagImage(id, image)
}

/** Returns to the version before the last update, even one that was cut short. The stack file is left as it is. */
export async function rollback(name: string, service: string | undefined, say: Say): Promise<UpResult> {
  const { layout, history, cutShort } = await open(name, say)
  const { current, configs } = history
  if (cutShort) say('Undoing the update that was cut short')
  const version = cutShort ? current : versionBefore(history, service)
  const installed = { ...current.images, ...Object.fromEntries(cutShort ? await newerImages(current) : []) }
  const moved = Object.keys(version.images).filter((image) => version.images[image] !== installed[image])
  await bringBack(version, moved)
  const result = await again(stackOf(version), { configs, secrets: version.secrets ?? {}, backwards: true }, say)

  const undone = ([each, earlier]: [string, Version]) =>
    service ? each === service : isDeepStrictEqual(earlier, history.previous)
  const services = Object.fromEntries(Object.entries(history.services).filter((entry) => !undone(entry)))
  if (!cutShort)
    writeHistory(layout, { ...requireHistory(layout), previous: service ? history.previous : undefined, services })
  const updates = readUpdates(layout)
  for (const image of moved) {
    const id = installed[image]
    if (id) updates.refused[image] = { id, why: 'was rolled back by hand' }
  }
  writeUpdates(layout, { ...updates, updated: [] })
  return result
}
