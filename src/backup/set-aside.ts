// A volume that a restore replaces keeps its data, under another name, until that restore has succeeded.
import type { Layout } from '../stack/paths/layout.js'
import { REPLACED_LABEL } from '../stack/paths/names.js'
import { asContainersSee, createVolume, removeVolume, volumeDirectories } from '../system/podman/cli.js'
import * as pods from '../system/podman/pods.js'
import { output } from '../system/process/run.js'

/** A prune spares a pod that has never run, and what its containers use. */
async function keepFromPrunes(stack: string, volume: string, image: string): Promise<void> {
  const found = await pods.podWithLabel(REPLACED_LABEL, stack)
  const { id } = found ?? (await pods.createEmptyPod(`${stack}_replaced`, REPLACED_LABEL, stack))
  await pods.createInertContainer(image, [`--pod=${id}`, `--name=${volume}`, `--volume=${volume}:/kept:ro,nocopy`])
}

export async function discard(stack: string, spare: string): Promise<void> {
  await pods.removeContainers([spare])
  await removeVolume(spare)
  const pod = await pods.podWithLabel(REPLACED_LABEL, stack)
  if (pod?.containers.length === 0) await pods.removePod(pod)
}

/** podman cannot rename a volume, so its directory is moved. Any image will do to hold it. Resolves to the new name. */
export async function setAside({ name: stack, scope }: Layout, name: string, image?: string): Promise<string> {
  const spare = `${name}_replaced_${new Date().toISOString().replace(/[-:.]/g, '')}`
  await createVolume(spare)
  if (image) await keepFromPrunes(stack, spare, image)
  const directories = await volumeDirectories()
  const [from = '', to = ''] = [name, spare].map((volume) => directories.get(volume))
  const move = (...paths: string[]) =>
    output([...asContainersSee(scope), 'sh', '-c', 'mv -T -- "$0" "$1" && mkdir -- "$0"', ...paths])
  await move(from, to)
  try {
    await removeVolume(name)
  } catch (error) {
    // Someone else's container is using it.
    await move(to, from)
    await discard(stack, spare)
    throw error
  }
  return spare
}
