// A stack is known by its name, and so are its volumes. A slip there replaces another stack, or starts an empty one.
import { existsSync, realpathSync } from 'node:fs'
import { dirname, join } from 'node:path'
import { installedPlan, otherStacks } from '../../installed/plans.js'
import { stored } from '../../installed/stored.js'
import { volumesOf } from '../../stack/model.js'
import type { Layout } from '../../stack/paths/layout.js'
import { storesOf } from '../../stack/storage.js'
import { foldersRunByDocker } from '../../system/docker/projects.js'
import { volumeDirectories } from '../../system/podman/cli.js'
import type { Survey } from '../observe/survey.js'

const placeOf = (file: string) => (existsSync(file) ? realpathSync(file) : undefined)

/**
 * What the user should agree to first, if anything. A folder that was moved is no such thing, and nor is a second stack
 * that `isNamed` for this one command.
 */
export async function doubtOf({ stack, layout, before, kind }: Survey, isNamed = false): Promise<string | undefined> {
  if (kind !== 'up') return undefined
  const { stackFile } = before.state
  if (stackFile)
    return placeOf(stackFile) && placeOf(dirname(stackFile)) !== placeOf(dirname(stack.file))
      ? `The stack "${stack.name}" is up from ${stackFile}. This file would replace it, and take over its volumes. To run both, give this one another "name".`
      : undefined
  const project = stack.conversion?.project
  if (project && (await foldersRunByDocker(project)).some((dir) => placeOf(dir) === placeOf(dirname(stack.file))))
    return 'Docker runs this project now. This would start a second copy, on empty volumes and the same folders. To move it with its data, run "socket-gen migrate".'
  if (isNamed) return undefined
  const fileOf = (other: Layout) => placeOf(stored.installed.peek(other)?.stackFile ?? '')
  const twin = otherStacks(layout).find((other) => fileOf(other) === placeOf(stack.file))
  // With no data, a second stack from one file is harmless.
  if (!twin || !stack.services.some((service) => storesOf(service).some(({ writable }) => writable))) return undefined
  return `This file is up as the stack "${twin.name}". As "${stack.name}" it would be a second stack, with volumes of its own. To keep the data, put the name back.`
}

/** After a `down`, only the volumes tell of an earlier name: all of this stack's are missing, and another has them all. */
export async function renameWarnings({ stack, layout, before }: Survey): Promise<string[]> {
  // Many stacks have a "redis" whose image has a VOLUME, so that is no clue.
  const implied = stack.services.flatMap(({ volumes }) => volumes.flatMap((each) => (each.implied ? each.source : [])))
  const own = volumesOf(stack).filter((name) => name.startsWith(`${stack.name}_`) && !implied.includes(name))
  const keys = own.map((name) => name.slice(stack.name.length))
  if (before.files.length > 0 || keys.length === 0) return []
  const volumes = await volumeDirectories()
  if (keys.some((key) => volumes.has(stack.name + key))) return []
  const here = dirname(stack.file)
  // A folder of that name beside this one is another project, which happens to call its volumes the same.
  const isNeighbour = (other: string) => ![undefined, placeOf(here)].includes(placeOf(join(here, '..', other)))
  return [...new Set([...volumes.keys()].map((name) => name.replace(/_.*/, '')))]
    .filter((other) => keys.every((key) => volumes.has(other + key)) && !installedPlan(layout, other))
    .filter((other) => !isNeighbour(other))
    .map((other) => `If this stack was called "${other}", its data is in ${keys.map((key) => other + key).join(', ')}.`)
    .map((clue) => `The stack starts on empty volumes. ${clue} To use that, run "down" and put the name back.`)
}
