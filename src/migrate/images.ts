// Gives podman the very images that Docker's containers run.
import { mkdirSync, rmSync } from 'node:fs'
import { join } from 'node:path'
import { UserError } from '../errors.js'
import type { Layout } from '../stack/paths/layout.js'
import type { DockerEngine } from '../system/docker/client.js'
import { inspectImages, tagImage } from '../system/podman/cli.js'
import { loadDockerArchive } from '../system/podman/store.js'
import type { MovePlan } from './plan.js'
import { counted, type TellMove } from './progress.js'

export interface MeasuredImage {
  id: string
  names: string[]
  /** 0 if podman has it. */
  bytes: number
}

/** An image lies here on its way. /tmp may be memory. */
export const transitDir = ({ stateDir }: Layout): string => join(stateDir, 'transit')

const bare = (id: string) => id.replace(/^sha256:/, '')

export async function measureImages(docker: DockerEngine, images: MovePlan['images']): Promise<MeasuredImage[]> {
  const ids = [...new Set(images.map(({ id }) => id))]
  const here = await inspectImages(ids.map(bare))
  const measure = async (id: string) => ({
    id,
    names: images.filter((image) => image.id === id).map(({ name }) => name),
    bytes: here.has(bare(id)) ? 0 : Math.max(1, (await docker.image(id)).bytes),
  })
  return Promise.all(ids.map(measure))
}

/** Resolves to podman's id, which is not Docker's if Docker keeps its images in containerd. */
async function load(docker: DockerEngine, layout: Layout, { id, names, bytes }: MeasuredImage, tell: TellMove) {
  const file = join(transitDir(layout), 'image.tar')
  mkdirSync(transitDir(layout), { recursive: true, mode: 0o700 })
  try {
    await docker.saveImage(id, file, (data) =>
      counted(data, { what: 'image', target: names.join(', '), total: bytes }, tell),
    )
    return await loadDockerArchive(file)
  } finally {
    rmSync(transitDir(layout), { recursive: true, force: true })
  }
}

export async function copyImage(docker: DockerEngine, layout: Layout, image: MeasuredImage, tell: TellMove) {
  const id = image.bytes > 0 ? await load(docker, layout, image, tell) : bare(image.id)
  for (const name of image.names.filter((each) => bare(each) !== id))
    if (!(await tagImage(id, name)))
      throw new UserError(`podman cannot call an image ${name}. Give the service another "image".`)
}
