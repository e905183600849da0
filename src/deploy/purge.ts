// Removes the volumes and images of a stack that is down.
import { UserError } from '../errors.js'
import { imagesOf, type Stack, volumesOf } from '../stack/model.js'
import { withOwnVolumes } from '../stack/own-volumes.js'
import { inspectImages, podman, removeVolume, volumeDirectories } from '../system/podman/cli.js'
import type { Tell } from './progress.js'

/** Those that exist. One that any of these versions of the stack calls external is left alone. */
export async function volumesToPurge(versions: Stack[]): Promise<string[]> {
  const external = versions.flatMap(({ externalVolumes }) => externalVolumes.map(([, name]) => name))
  const images = await inspectImages([...new Set(versions.flatMap(imagesOf))])
  const own = versions.flatMap((stack) => [stack, withOwnVolumes(stack, images)]).flatMap(volumesOf)
  return [...(await volumeDirectories()).keys()].filter((name) => own.includes(name) && !external.includes(name))
}

/** Without `all`, only those that were built under a name of our making. */
export const imagesToPurge = (versions: Stack[], all: boolean): string[] =>
  versions.flatMap(({ name, services }) =>
    services.flatMap(({ image, build }) => (all || (build && image.startsWith(`localhost/${name}/`)) ? image : [])),
  )

/** Nothing is forced, so what another container uses stays. */
export async function purge({ volumes, images }: { volumes: string[]; images: string[] }, tell: Tell): Promise<void> {
  async function remove(target: string, work: () => Promise<unknown>) {
    tell({ type: 'purge', target })
    await work().catch((error: unknown) => {
      if (!(error instanceof UserError)) throw error
      tell({ type: 'warning', text: `Could not remove ${target}, since ${error.message}` })
    })
  }
  for (const name of volumes) await remove(`the volume ${name}`, () => removeVolume(name))
  for (const name of (await inspectImages([...new Set(images)])).keys())
    await remove(`the image ${name}`, () => podman('image', 'rm', '--', name))
}
