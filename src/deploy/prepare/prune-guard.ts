// Maintains the pod that keeps a stack's images and volumes from being pruned.
import { findKeepPod, type Holder, holdersOf, keepPodName } from '../../doctor/prune-guard.js'
import { UserError } from '../../errors.js'
import { earlierImages, stackIfValid } from '../../installed/history.js'
import { stored } from '../../installed/stored.js'
import { volumesOf } from '../../stack/model.js'
import { KEEP_LABEL } from '../../stack/paths/names.js'
import { inspectImages } from '../../system/podman/cli.js'
import { createEmptyPod, createInertContainer, removeContainers, removePod } from '../../system/podman/pods.js'
import type { Survey } from '../observe/survey.js'

/** Resolves to the containers that the pod had before. */
async function addHolders(stack: string, holders: Holder[]): Promise<string[]> {
  const pod = (await findKeepPod(stack)) ?? (await createEmptyPod(keepPodName(stack), KEEP_LABEL, stack))
  for (const { name, image, volumes } of holders) {
    if (pod.containers.includes(name)) continue
    const mounts = volumes.map((volume, i) => `--volume=${volume}:/kept/${i}:ro,nocopy`)
    await createInertContainer(image, [`--pod=${pod.id}`, `--name=${name}`, ...mounts]).catch(async (error) => {
      // An earlier version's image may have been deleted by hand.
      if ((await inspectImages([image])).size > 0) throw error
    })
  }
  return pod.containers
}

/** The stack runs without the pod, so a failure is only a warning. */
async function orWarning(work: Promise<unknown>): Promise<string[]> {
  try {
    await work
    return []
  } catch (error) {
    if (!(error instanceof UserError)) throw error
    return [`A prune could delete the stack's images and volumes, because ${error.message}`]
  }
}

/** Holds what the stack uses, and only then lets go of the rest. Resolves to warnings. */
export async function keepFromPrunes({ stack, layout, images, kept }: Survey): Promise<string[]> {
  const holders = holdersOf(stack, [...images.values(), ...earlierImages(stored.history.read(layout))])
  const wanted = holders.map(({ name }) => name)
  if (kept.length === wanted.length && wanted.every((name) => kept.includes(name))) return []
  return orWarning(
    addHolders(stack.name, holders).then((had) => removeContainers(had.filter((name) => !wanted.includes(name)))),
  )
}

/** A slip in a volume's name gives its service an empty one, and leaves the data to the next prune. */
export function unusedVolumeWarnings({ stack, layout }: Survey): string[] {
  const history = stored.history.read(layout)
  const before = history && stackIfValid(history.current)
  if (!before) return []
  const unused = volumesOf(before).filter((name) => !volumesOf(stack).includes(name))
  // A volume that we have named gives way when the stack file takes up its name.
  const displaced = before.services.flatMap(({ name, volumes }) =>
    volumes.flatMap(({ implied, source = '', target }) => {
      const now = stack.services.find((each) => each.name === name)?.volumes.find((each) => each.target === target)
      return implied && now?.implied && now.source !== source && !unused.includes(source)
        ? `${name} starts with an empty ${target}, since another mount now names the volume ${source}. To share that, name it in both.`
        : []
    }),
  )
  return [
    ...unused.map(
      (name) => `The stack no longer uses the volume ${name}. Its data is still there, but a prune can delete it.`,
    ),
    ...displaced,
  ]
}

/** For a rollback. It lets go of nothing, and adds what the previous version lacks if that had no pod. */
export const keepPreviousVersion = ({ stack, settled }: Survey): Promise<string[]> =>
  orWarning(addHolders(stack.name, holdersOf(stack, Object.values(settled.state.images))))

export async function stopKeeping(stack: string): Promise<void> {
  const pod = await findKeepPod(stack)
  if (pod) await removePod(pod)
}
