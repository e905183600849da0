// A prune deletes every image and volume that no container uses, and a stopped service has no container. It spares a
// pod that has never run, though, so a stack keeps one whose containers use them all.
import { digest } from '../digest.js'
import { type Stack, volumesOf } from '../stack/model.js'
import { KEEP_LABEL } from '../stack/paths/names.js'
import { type Pod, podWithLabel } from '../system/podman/pods.js'
import { type Finding, ok, warning } from './finding.js'

/** A container of that pod. Its name follows from what it holds. */
export interface Holder {
  name: string
  image: string
  volumes: string[]
}

/** Stack names have no "_", so this is no other stack's, and no service's. */
export const keepPodName = (stack: string): string => `${stack}_keep`

export const findKeepPod = (stack: string): Promise<Pod | undefined> => podWithLabel(KEEP_LABEL, stack)

export function holdersOf(stack: Stack, imageIds: Iterable<string>): Holder[] {
  return [...new Set(imageIds)].map((image, i) => {
    const held = { image, volumes: i === 0 ? volumesOf(stack) : [] }
    return { name: `${keepPodName(stack.name)}_${digest(JSON.stringify(held)).slice(0, 12)}`, ...held }
  })
}

export async function checkKept(stack: string, up: string): Promise<Finding> {
  const pod = keepPodName(stack)
  const kept = (await findKeepPod(stack))?.containers.length
  if (kept) return ok('prune', `The pod ${pod} keeps the stack's images and volumes from being pruned.`)
  const message = `The pod ${pod} is missing or empty, so a prune can delete a stopped service's data.`
  return warning('prune', message, `Run: ${up}`)
}
