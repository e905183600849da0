// `update`: an `up` of the installed stack with newer images. It takes up no edit of the stack file.
import { messageOf, UserError } from '../errors.js'
import { stackOf } from '../installed/history.js'
import { readOperation } from '../installed/operation.js'
import { isStopped } from '../installed/service/intent.js'
import { readUpdates, stored } from '../installed/stored.js'
import { imagesOf, type Stack } from '../stack/model.js'
import type { Layout } from '../stack/paths/layout.js'
import { inspectImages, tagImage, tryPull } from '../system/podman/cli.js'
import { newerImages, openHistory } from './observe/replay.js'
import type { Tell } from './progress.js'
import { up } from './up.js'

/** An image is one for all its services, so any of them can hold it back. A stopped one could not be tested. */
function updatable(layout: Layout, stack: Stack): string[] {
  const held = stack.services.filter(
    ({ name, auto_update, build, pull_policy: policy }) =>
      !auto_update ||
      policy === 'never' ||
      (build && policy !== 'always') ||
      isStopped(layout, `${stack.name}-${name}.service`),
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
export async function update(name: string, tell: Tell): Promise<UpdateResult> {
  const { layout, history, cutShort } = await openHistory(name, tell)
  const { current, configs } = history
  const stack = stackOf(current)
  const { refused } = readUpdates(layout)
  const result: UpdateResult = { stack: name, updated: [], skipped: [], failed: [] }
  const record = () =>
    stored.updates.write(layout, { checked: new Date().toISOString(), updated: result.updated, refused })

  async function take(images: [image: string, id: string][]): Promise<void> {
    try {
      await up(stack, { kind: 'update', replay: { configs, secrets: {} }, rollback: true, tell })
    } catch (error) {
      // What is left to go on has not been rolled back, and the next run waits for it again.
      if (!(error instanceof UserError) || images.length === 0 || readOperation(layout)) throw error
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
    tell({ type: 'finish-update', target: name })
    await take(await newerImages(current))
    record()
    return result
  }
  for (const image of updatable(layout, stack)) {
    const running = current.images[image] ?? ''
    const complaint = await tryPull(
      image,
      stack.services.find((each) => each.image === image && each.platform)?.platform,
    )
    const id = complaint === undefined ? (await inspectImages([image])).get(image)?.id : undefined
    if (!id) {
      result.failed.push({ image, why: `It could not be pulled: ${complaint}` })
    } else if (id === running) {
      delete refused[image]
    } else if (id === refused[image]?.id) {
      await tagImage(running, image)
      result.skipped.push(image)
    } else {
      tell({ type: 'update', target: image })
      await take([[image, id]])
    }
    record()
  }
  return result
}
