// Decides which of a stack's images are pulled and which are built, and fetches them.
import { UserError } from '../../errors.js'
import { noSuchService } from '../../stack/errors.js'
import { architectureOf, withoutLatest } from '../../stack/image-names.js'
import { imagesOf, type Service, type Stack } from '../../stack/model.js'
import { BUILT_LABEL } from '../../stack/paths/names.js'
import { type Image, inspectImages, pull } from '../../system/podman/cli.js'
import type { BuildOptions } from '../build/builder.js'
import { refreshImages, type Survey } from '../observe/survey.js'
import type { Tell } from '../progress.js'

export interface FetchOptions {
  dryRun?: boolean
  /** Look for newer images, and not only missing ones. */
  pull?: boolean
  /** In place of each service's `pull_policy`, as Compose's `up --pull`. */
  pullPolicy?: 'always' | 'missing' | 'never'
  /**
   * `always` is Compose's `up --build`, `missing` its plain `up`, and `never` its `--no-build`. With none, what was built
   * here is built again, so that an edit of the source is never missed. podman's cache makes that quick.
   */
  build?: 'always' | 'missing' | 'never'
  /** Only the images of these services, and the proxy's. */
  services?: string[]
  quietPull?: boolean
  quietBuild?: boolean
}

/** The entry that says where an image comes from. The proxy's image has none. */
function ownerOf({ services }: Stack, image: string): Service | undefined {
  const users = services.filter((service) => service.image === image)
  const tags = ({ build }: Service) => build?.tags?.some((tag) => withoutLatest(tag) === withoutLatest(image))
  return (
    users.find(({ build }) => build) ??
    services.find(tags) ??
    users.find((each) => each.pull_policy ?? each.platform) ??
    users[0]
  )
}

type Way = 'pull' | 'build' | 'pull or build' | 'keep' | 'lack'

export function wayTo(image: string, owner: Service | undefined, found: Image | undefined, options: FetchOptions): Way {
  const { build: recipe, platform, pull_policy: written } = owner ?? {}
  const here = platform && found?.architecture !== architectureOf(platform) ? undefined : found
  const policy = options.pullPolicy ?? written ?? (recipe ? 'build' : 'missing')
  const isLocal = image.startsWith('localhost/')
  const mayPull = policy === 'missing' || policy === 'always'
  const isStale = !isLocal && (policy === 'always' || Boolean(options.pull))
  if (!recipe || options.build === 'never') {
    if (here) return mayPull && isStale ? 'pull' : 'keep'
    return mayPull && !(recipe && isLocal) ? 'pull' : 'lack'
  }
  if (options.build === 'always' || (written === 'build' && !options.pullPolicy)) return 'build'
  const isPulled = mayPull && !isLocal && (policy === 'always' || here?.labels[BUILT_LABEL] !== image)
  if (isPulled) return !here || isStale ? 'pull or build' : 'keep'
  return !here || options.pull || !(options.build === 'missing' || recipe.no_cache) ? 'build' : 'keep'
}

/** It is loaded only for a stack that builds. */
async function build(stack: Stack, images: string[], options: BuildOptions): Promise<void> {
  if (images.length > 0) await (await import('../build/builder.js')).buildAll(stack, images, options)
}

/** Resolves to whether it came. With `optional`, podman's own complaint is all that is said of a failure. */
async function pullImage(stack: Stack, image: string, tell: Tell, optional: boolean, quiet = false): Promise<boolean> {
  tell({ type: 'pull', target: image })
  try {
    await pull(image, { platform: ownerOf(stack, image)?.platform, quiet })
    return true
  } catch (error) {
    if (optional && error instanceof UserError) return false
    throw error
  }
}

export interface Fetched {
  pulled: string[]
  /** Those whose build gave a new image. */
  built: string[]
}

/** Brings the survey up to date with what it fetched. A dry run only says what it would fetch. */
export async function fetchImages(survey: Survey, options: FetchOptions = {}): Promise<Fetched> {
  const { stack, machine, before, tell, replay } = survey
  const services = stack.services.filter(({ group, folder }) => folder ?? options.services?.includes(group) ?? true)
  const ways = imagesOf({ ...stack, services }).map((image) => {
    const [owner, found] = [ownerOf(stack, image), machine.images.get(image)]
    const way = replay && found ? 'keep' : wayTo(image, owner, found, replay ? { build: 'never' } : options)
    return { image, owner, way }
  })
  const going = (...wanted: Way[]) => ways.filter(({ way }) => wanted.includes(way))
  for (const { image, owner } of going('lack')) {
    const remedy = owner?.build
      ? 'is not to be built now. Build it first'
      : 'is not to be pulled. Pull or build it first'
    throw new UserError(
      `${image} is not here${owner?.platform ? ` for ${owner.platform}` : ''}, and ${remedy}. Nothing has been changed.`,
    )
  }
  const [pulled, built] = [[] as string[], going('build')]
  for (const each of going('pull', 'pull or build')) {
    if (options.dryRun || (await pullImage(stack, each.image, tell, each.way !== 'pull', options.quietPull)))
      pulled.push(each.image)
    else built.push(each)
  }
  const names = [...new Set(built.map(({ image, owner }) => owner?.image ?? image))]
  if (options.dryRun) return { pulled, built: names }
  await build(stack, names, { tell, pull: options.pull, quiet: options.quietBuild })
  if (pulled.length + built.length > 0) await refreshImages(survey)
  const isNew = (image: string) => survey.images.get(image) !== before.state.images[image]
  return {
    pulled: pulled.filter((image) => options.pull || !machine.images.has(image) || isNew(image)),
    built: names.filter(isNew),
  }
}

/** The services of these names, or all of them. */
function chosen({ services }: Stack, names: string[] = []): Service[] {
  const groups = [...new Set(services.map(({ group }) => group))]
  for (const name of names) if (!groups.includes(name)) throw noSuchService(name, groups)
  return services.filter(({ group }) => names.length === 0 || names.includes(group))
}

/** Compose's `build`. It changes nothing that runs. Resolves to the images. */
export async function buildImages(stack: Stack, options: BuildOptions & { services?: string[] }): Promise<string[]> {
  const images = [...new Set(chosen(stack, options.services).flatMap(({ build, image }) => (build ? image : [])))]
  await build(stack, images, options)
  return images
}

export interface PullOptions {
  tell: Tell
  services?: string[]
  policy?: 'always' | 'missing'
  ignoreBuildable?: boolean
  ignoreFailures?: boolean
  quiet?: boolean
}

/** Compose's `pull`. An image that can be built need not be in a registry. Resolves to those that came. */
export async function pullImages(stack: Stack, options: PullOptions): Promise<string[]> {
  const { services = [], tell, quiet } = options
  const images = services.length > 0 ? [...new Set(chosen(stack, services).map(({ image }) => image))] : imagesOf(stack)
  const here = await inspectImages(options.policy === 'missing' ? images : [])
  const pulled: string[] = []
  for (const image of images) {
    const { build, pull_policy: policy = build ? 'build' : 'missing' } = ownerOf(stack, image) ?? {}
    const isLeft = image.startsWith('localhost/') || here.has(image) || (build && options.ignoreBuildable)
    if (isLeft || policy === 'never' || policy === 'build') continue
    if (await pullImage(stack, image, tell, Boolean(build ?? options.ignoreFailures), quiet)) pulled.push(image)
  }
  return pulled
}
