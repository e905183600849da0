// `pull` and `build`. They change no service.
import { loadCompose } from '../../compose/load.js'
import { pairs, str } from '../../compose/model.js'
import { buildImages, pullImages } from '../../deploy/prepare/images.js'
import { type Context, type Handler, namesIn, projectWith, withDependencies } from './project.js'

async function workFor({ selection, args, flags, globals, tell }: Context, dependencies: boolean) {
  const { project, named } = projectWith(selection, args)
  const stack = await loadCompose({ ...selection, services: args })
  const services = namesIn(stack, dependencies ? withDependencies(project.services, named) : named)
  const quiet = flags.on('quiet') || globals.text('progress') === 'quiet'
  return { project, stack, options: { services, quiet, tell } }
}

export const handlers: Record<string, Handler> = {
  async pull(context) {
    const { flags } = context
    const { stack, options } = await workFor(context, flags.on('include-deps'))
    if (options.services.length === 0) return
    await pullImages(stack, {
      ...options,
      policy: flags.text('policy') === 'missing' ? 'missing' : 'always',
      ignoreBuildable: flags.on('ignore-buildable'),
      ignoreFailures: flags.on('ignore-pull-failures'),
    })
  },

  async build(context) {
    const { flags } = context
    const { project, stack, options } = await workFor(context, flags.on('with-dependencies'))
    if (options.services.length === 0) return
    const given = Object.entries(pairs(flags.all('build-arg'))).flatMap(([name, value]): [string, string][] => {
      const text = value === null ? project.variables.get(name) : str(value)
      return text === undefined ? [] : [[name, text]]
    })
    const args = Object.fromEntries(given)
    await buildImages(stack, { ...options, args, pull: flags.on('pull'), noCache: flags.on('no-cache') })
  },
}
