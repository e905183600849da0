// `rollback`: an `up` of an earlier version of the stack, from its history.
import { dirname, resolve } from 'node:path'
import { isDeepStrictEqual } from 'node:util'
import { stringify } from 'yaml'
import { InputError, UserError } from '../errors.js'
import type { History, Revision } from '../installed/formats.js'
import { requireHistory, stackOf } from '../installed/history.js'
import { readUpdates, stored } from '../installed/stored.js'
import { noSuchService } from '../stack/errors.js'
import { convertedFile } from '../stack/inputs.js'
import { type Stack, volumesOf } from '../stack/model.js'
import { inspectImages, tagImage, volumeDirectories } from '../system/podman/cli.js'
import { newerImages, openHistory } from './observe/replay.js'
import type { Tell } from './progress.js'
import type { UpResult } from './report/result.js'
import { up } from './up.js'

/** The installed version, with one service's entry, files, image and secrets as they were in `earlier`. */
function withService(current: Revision, earlier: Revision, name: string): Revision {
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
      [now.conversion ? convertedFile(current.file, 'stack') : current.file]: Buffer.from(text).toString('base64'),
    },
    images: { ...current.images, ...only(earlier.images, (each) => each === image) },
    volumes: { ...current.volumes, [image]: earlier.volumes?.[image] ?? [] },
    secrets: only(earlier.secrets ?? {}, (secret) => secrets.some(({ source }) => source === secret)),
  }
}

function versionBefore({ current, previous, services }: History, service?: string): Revision {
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
async function bringBack(version: Revision, names: string[]): Promise<void> {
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
export async function rollback(name: string, service: string | undefined, tell: Tell): Promise<UpResult> {
  const { layout, history, cutShort } = await openHistory(name, tell)
  const { current, configs } = history
  if (cutShort) tell({ type: 'undo-update', target: name })
  const version = cutShort ? current : versionBefore(history, service)
  const installed = { ...current.images, ...Object.fromEntries(cutShort ? await newerImages(current) : []) }
  const moved = Object.keys(version.images).filter((image) => version.images[image] !== installed[image])
  await bringBack(version, moved)
  const replay = { configs, secrets: version.secrets ?? {} }
  const result = await up(stackOf(version), { kind: 'rollback', replay, rollback: true, tell })

  const undone = ([each, earlier]: [string, Revision]) =>
    service ? each === service : isDeepStrictEqual(earlier, history.previous)
  const services = Object.fromEntries(Object.entries(history.services).filter((entry) => !undone(entry)))
  if (!cutShort)
    stored.history.write(layout, {
      ...requireHistory(layout),
      previous: service ? history.previous : undefined,
      services,
    })
  const updates = readUpdates(layout)
  for (const image of moved) {
    const id = installed[image]
    if (id) updates.refused[image] = { id, why: 'was rolled back by hand' }
  }
  stored.updates.write(layout, { ...updates, updated: [] })
  return result
}
