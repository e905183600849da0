// A volume that a restore replaces keeps its data, under another name, until that restore has succeeded.
import { asContainersSee, createVolume, removeVolume, volumeDirectories } from '../system/podman.js'
import { output } from '../system/process.js'
import type { Scope } from '../system/scope.js'

/** podman cannot rename a volume, so its directory is moved. Resolves to the new name. */
export async function setAside(scope: Scope, name: string): Promise<string> {
  const spare = `${name}_replaced_${new Date().toISOString().replace(/[-:.]/g, '')}`
  await createVolume(spare)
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
    await removeVolume(spare)
    throw error
  }
  return spare
}
