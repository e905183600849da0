// `update` and `rollback`. Both are an `up` of a stack that comes from its history, and not from the stack file.
import { dirname, resolve } from 'node:path'
import { isDeepStrictEqual } from 'node:util'
import { stringify } from 'yaml'
import { isStopped } from '../discovery/stopped.js'
import { InputError, messageOf, UserError } from '../errors.js'
import { noSuchService } from '../stack/errors.js'
import { type Layout, layoutOf } from '../stack/layout.js'
import { type Updates, updatesFile } from '../stack/marks.js'
import { imagesOf, type Stack } from '../stack/model.js'
import { readIfExists, writeAtomically } from '../system/files.js'
import { inspectImages, tagImage, tryPull } from '../system/podman.js'
import { requireSystemd } from '../system/systemd.js'
import { type History, requireHistory, stackOf, type Version, writeHistory } from './history.js'
import { lockStack } from './lock.js'
import type { UpResult } from './result.js'
import { readSnapshot } from './snapshot.js'
import type { Replay } from './survey.js'
import { up } from './up.js'

type Say = (text: string) => void

async function open(name: string, say: Say): Promise<[Layout, History]> {
  const layout = layoutOf(name)
  await requireSystemd(layout)
  lockStack(layout, say)
  if (readSnapshot(layout)) throw new UserError('An earlier "up" has not finished. Run "socket-gen up" first.')
  return [layout, requireHistory(layout)]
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
  const [layout, { current, configs }] = await open(name, say)
  const stack = stackOf(current)
  const { refused } = readUpdates(layout)
  const result: UpdateResult = { stack: name, updated: [], skipped: [], failed: [] }
  for (const image of updatable(layout, stack)) {
    const running = current.images[image] ?? ''
    const complaint = await tryPull(image)
    const id = complaint === undefined ? (await inspectImages([image])).get(image)?.id : undefined
    if (!id) {
      result.failed.push({ image, why: `It could not be pulled: ${complaint}` })
    } else if (id === refused[image]?.id && id !== running) {
      await tagImage(running, image)
      result.skipped.push(image)
    } else if (id !== running) {
      try {
        say(`Updating to the new ${image}`)
        await again(stack, { configs, secrets: {} }, say)
        result.updated.push(image)
      } catch (error) {
        if (!(error instanceof UserError)) throw error
        await tagImage(running, image)
        refused[image] = { id, why: 'failed, and was rolled back' }
        result.failed.push({ image, why: messageOf(error) })
      }
    }
    if (id && (id === running || result.updated.includes(image))) delete refused[image]
    writeUpdates(layout, { checked: new Date().toISOString(), updated: result.updated, refused })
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

/** Returns to the version before the last update. The stack file is left as it is. */
export async function rollback(name: string, service: string | undefined, say: Say): Promise<UpResult> {
  const [layout, history] = await open(name, say)
  const version = versionBefore(history, service)
  const stack = stackOf(version)
  const moved = Object.entries(version.images).filter(([image, id]) => id !== history.current.images[image])
  const present = await inspectImages(moved.map(([, id]) => id))
  const [lost] = moved.find(([, id]) => !present.has(id)) ?? []
  if (lost) throw new UserError(`The earlier ${lost} has been deleted, so nothing has been changed.`)
  for (const [image, id] of moved) await tagImage(id, image)
  const result = await again(stack, { configs: history.configs, secrets: version.secrets ?? {}, backwards: true }, say)

  const undone = ([each, earlier]: [string, Version]) =>
    service ? each === service : isDeepStrictEqual(earlier, history.previous)
  const services = Object.fromEntries(Object.entries(history.services).filter((entry) => !undone(entry)))
  writeHistory(layout, { ...requireHistory(layout), previous: service ? history.previous : undefined, services })
  const updates = readUpdates(layout)
  for (const [image] of moved) {
    const id = history.current.images[image]
    if (id) updates.refused[image] = { id, why: 'was rolled back by hand' }
  }
  writeUpdates(layout, { ...updates, updated: [] })
  return result
}
