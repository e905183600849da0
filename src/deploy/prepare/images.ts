// Pulls and builds a stack's images.
import { existsSync } from 'node:fs'
import { resolve } from 'node:path'
import { isRemote } from '../../stack/find.js'
import { imagesOf, type Stack } from '../../stack/model.js'
import { build, pull } from '../../system/podman/cli.js'
import { refreshImages, type Survey } from '../observe/survey.js'
import type { Tell } from '../progress.js'

/** Builds every time, so that an edit of the source is never missed. podman's cache makes that quick. */
async function buildImages({ services, source }: Stack, pull: boolean, tell: Tell): Promise<void> {
  const built = services.filter((service) => service.build && service.replica === 1)
  for (const { name, image, build: recipe } of built) {
    if (!recipe) continue
    if (!isRemote(recipe.context) && !existsSync(recipe.context)) {
      throw source.error([
        { path: ['services', name, 'build'], message: `names ${recipe.context}, which does not exist.` },
      ])
    }
    tell({ type: 'build', target: name })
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
export async function fetchImages(survey: Survey, dryRun = false, newer = false): Promise<Fetched> {
  const { stack, images, before, tell } = survey
  const built = [...new Set(stack.services.flatMap(({ build, image }) => (build ? image : [])))]
  const isWanted = (image: string) => !images.has(image) || (newer && !image.startsWith('localhost/'))
  const pulled = imagesOf(stack).filter((image) => !built.includes(image) && isWanted(image))
  if (survey.replay && pulled.length === 0) return { pulled, built: [] }
  if (dryRun) return { pulled, built }
  for (const image of pulled) {
    tell({ type: 'pull', target: image })
    await pull(image)
  }
  if (!survey.replay) await buildImages(stack, newer, tell)
  if (pulled.length + built.length > 0) await refreshImages(survey)
  return { pulled, built: built.filter((image) => survey.images.get(image) !== before.state.images[image]) }
}
