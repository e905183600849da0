// What `update` and `rollback` start from.
import { UserError } from '../../errors.js'
import type { Revision } from '../../installed/formats.js'
import { requireHistory } from '../../installed/history.js'
import { readOperation, requireWholeData } from '../../installed/operation.js'
import { inspectImages } from '../../system/podman/cli.js'
import type { Tell } from '../progress.js'
import { openStack } from '../session.js'

/** `cutShort` says that an `update` has not finished. Someone's `up` may be in a migration, and is theirs to finish. */
export async function openHistory(name: string, tell: Tell) {
  const { layout } = await openStack(name, tell)
  requireWholeData(layout)
  const { kind } = readOperation(layout) ?? {}
  if (kind && kind !== 'update')
    throw new UserError(`An earlier "${kind}" has not finished. Run "socket-gen up" first.`)
  return { layout, history: requireHistory(layout), cutShort: kind !== undefined }
}

/** The names that lead to other images than the installed ones, with the id of each. */
export async function newerImages({ images }: Revision): Promise<[image: string, id: string][]> {
  const here = await inspectImages(Object.keys(images))
  return [...here].flatMap(([image, { id }]) => (id === images[image] ? [] : [[image, id]]))
}
