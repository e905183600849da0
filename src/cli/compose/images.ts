// `pull` and `build`. They change no service.
import { loadCompose } from '../../compose/load.js'
import { pairs, str, unique } from '../../compose/model.js'
import { buildImages } from '../../deploy/prepare/images.js'
import { UserError } from '../../errors.js'
import type { Stack } from '../../stack/model.js'
import { inspectImages, pull, tryPull } from '../../system/podman/cli.js'
import { warnOf } from '../style.js'
import { type Context, type Handler, namesIn, projectWith, withDependencies } from './project.js'

async function servicesFor({ selection, args }: Context, dependencies: boolean) {
  const { project, named } = projectWith(selection, args)
  const stack = await loadCompose({ ...selection, services: args })
  const names = namesIn(stack, dependencies ? withDependencies(project.services, named) : named)
  return { project, stack, services: stack.services.filter(({ name }) => names.includes(name)) }
}

/** No registry has these. */
const isLocal = (image: string) => image.startsWith('localhost/')

async function pullOne({ flags, globals, tell }: Context, image: string): Promise<void> {
  tell({ type: 'pull', target: image })
  if (!flags.on('quiet') && !flags.on('quiet-pull') && globals.text('progress') !== 'quiet') return pull(image)
  const complaint = await tryPull(image)
  if (complaint !== undefined) throw new UserError(`The image ${image} could not be pulled: ${complaint}`)
}

/** Ahead of an `up`: the missing images of `services`, and those of `fresh` even if they are here. */
export async function pullAhead(context: Context, stack: Stack, services: string[], fresh: string[]): Promise<void> {
  const imagesOf = (names: string[]) =>
    stack.services.flatMap(({ name, image }) => (names.includes(name) && !isLocal(image) && !stack.services.some((each) => each.build && each.image === image) ? image : []))
  // Otherwise `up` pulls them itself, once its checks have passed.
  const wanted = context.flags.on('quiet-pull') ? imagesOf(services) : []
  const here = await inspectImages(wanted)
  for (const image of unique([...wanted.filter((each) => !here.has(each)), ...imagesOf(fresh)])) await pullOne(context, image)
}

export const handlers: Record<string, Handler> = {
  async pull(context) {
    const { flags } = context
    const { project, stack, services } = await servicesFor(context, flags.on('include-deps'))
    const here = await inspectImages(unique(services.map(({ image }) => image)))
    const buildable = stack.services.flatMap(({ build, image }) => (build ? image : []))
    const wanted = services.filter(({ name, image }) => {
      const policy = flags.text('policy') ?? str(project.all[stack.conversion?.services[name] ?? name]?.pull_policy)
      if (/^(never|build)$/.test(policy)) return false
      if (buildable.includes(image) && (isLocal(image) || flags.on('ignore-buildable'))) return false
      return !here.has(image) || !(isLocal(image) || /^(missing|if_not_present)$/.test(policy))
    })
    const failures: string[] = []
    for (const image of unique(wanted.map((service) => service.image))) {
      await pullOne(context, image).catch((error: unknown) => {
        if (!(error instanceof UserError)) throw error
        if (buildable.includes(image) || flags.on('ignore-pull-failures')) warnOf([error.message])
        else failures.push(error.message)
      })
    }
    if (failures.length > 0) throw new UserError(failures.join('\n'))
  },

  async build(context) {
    const { flags, tell } = context
    const { project, stack, services } = await servicesFor(context, flags.on('with-dependencies'))
    const given = Object.entries(pairs(flags.all('build-arg'))).flatMap(([name, value]): [string, string][] => {
      const text = value === null ? project.variables.get(name) : str(value)
      return text === undefined ? [] : [[name, text]]
    })
    const changed = services.map(({ build, ...service }) => ({
      ...service,
      build: build && { ...build, args: { ...build.args, ...Object.fromEntries(given) }, ...(flags.on('no-cache') && { no_cache: true }) },
    }))
    await buildImages({ ...stack, services: changed }, flags.on('pull'), tell)
  },
}
