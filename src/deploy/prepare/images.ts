// Pulls and builds a stack's images.
import { existsSync } from 'node:fs'
import { resolve } from 'node:path'
import { isRemote } from '../../stack/load.js'
import { imagesOf, type Stack } from '../../stack/model.js'
import { build, pull } from '../../system/podman/cli.js'
import { refreshImages, type Survey } from '../observe/observe.js'

async function pullImages(images: string[], say: (text: string) => void): Promise<void> {
  for (const image of images) {
    say(`Pulling ${image}`)
    await pull(image)
  }
}

/** Builds every time, so that an edit of the source is never missed. podman's cache makes that quick. */
async function buildImages({ services, source }: Stack, pull: boolean, say: (text: string) => void): Promise<void> {
  const built = services.filter((service) => service.build && service.replica === 1)
  for (const { name, image, build: recipe } of built) {
    if (!recipe) continue
    if (!isRemote(recipe.context) && !existsSync(recipe.context)) {
      throw source.error([
        { path: ['services', name, 'build'], message: `names ${recipe.context}, which does not exist.` },
      ])
    }
    say(`Building ${name}`)
    const { context, dockerfile, dockerfile_inline: inline, target, args } = recipe
    const file = dockerfile && (isRemote(context) ? dockerfile : resolve(context, dockerfile))
    await build(image, { context, file, inline, target, args }, pull)
  }
}

export interface Fetched {
  pulled: string[]
  /** Those whose build gave a new image. */
  built: string[]
}

/** Brings the survey up to date with what it fetched. A dry run only says what it would fetch. */
export async function fetchImages(
  survey: Survey,
  { dryRun, pull, say }: { dryRun: boolean; pull: boolean; say: (text: string) => void },
): Promise<Fetched> {
  const { stack, images, before } = survey
  const built = [...new Set(stack.services.flatMap(({ build, image }) => (build ? image : [])))]
  const isWanted = (image: string) => !images.has(image) || (pull && !image.startsWith('localhost/'))
  const pulled = imagesOf(stack).filter((image) => !built.includes(image) && isWanted(image))
  if (survey.replay && pulled.length === 0) return { pulled, built: [] }
  if (dryRun) return { pulled, built }
  await pullImages(pulled, say)
  if (!survey.replay) await buildImages(stack, pull, say)
  if (pulled.length + built.length > 0) await refreshImages(survey)
  return { pulled, built: built.filter((image) => survey.images.get(image) !== before.state.images[image]) }
}
