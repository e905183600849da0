// `exec` and `cp`, which reach into a running container.
import { awakeContainer } from '../../deploy/exec.js'
import { InputError } from '../../errors.js'
import { podman } from '../../system/podman/cli.js'
import { inForeground } from '../../system/process/launch.js'
import { podmanFlags } from '../in-container.js'
import type { Given } from './parse.js'
import { containersFor, type Context, type Handler, notRunning } from './project.js'

/** The flags that `exec` and `run` share, as podman's. */
export function processFlags(flags: Given): string[] {
  const noTty = flags.on('no-tty') || !flags.on('tty', true) || flags.on('detach')
  const all = podmanFlags({
    user: flags.text('user'),
    env: flags.all('env'),
    workdir: flags.text('workdir'),
    'no-tty': noTty,
  })
  return all.filter((flag) => flag !== '--interactive' || (flags.on('interactive', true) && !flags.on('detach')))
}

/** The service's containers, replicas first. One that is asleep is woken. */
async function reach(context: Context, service: string): Promise<[string, ...string[]]> {
  const { layout, chosen } = await containersFor(context, [service])
  const usable = chosen.filter(({ id, unit, asleep }) => (id || asleep) && (unit ?? context.flags.on('all')))
  const [first, ...more] = await Promise.all(
    usable.map(async ({ id, unit }) => (id || !unit ? id : awakeContainer(layout, unit.stem))),
  )
  if (!first) throw notRunning(service, context.flags.number('index'))
  return [first, ...more]
}

/** A path of this machine may have a colon too, if it starts with a dot or a slash. */
function sideOf(word = ''): { service?: string; path: string } {
  const [, service, path = word] = /^([^./:][^/:]*):(.*)$/s.exec(word) ?? []
  return { service, path }
}

export const handlers: Record<string, Handler> = {
  async exec(context) {
    const { flags, args } = context
    const [service = '', ...command] = args
    const given = [...processFlags(flags), ...(flags.on('privileged') ? ['--privileged'] : [])]
    const [container] = await reach(context, service)
    if (!flags.on('detach')) return inForeground(['podman', 'exec', ...given, container, ...command])
    await podman('exec', '--detach', ...given, container, ...command)
  },

  async cp(context) {
    const [from, to] = [sideOf(context.args[0]), sideOf(context.args[1])]
    const service = from.service ?? to.service
    if (!service || (from.service && to.service))
      throw new InputError('"compose cp" needs one side as SERVICE:PATH, and the other as a path of this machine.')
    const containers = await reach(context, service)
    // podman's --archive is the opposite of Docker's: it gives the files to the container's user.
    const owners = `--archive=${!context.flags.on('archive')}`
    for (const container of from.service ? containers.slice(0, 1) : containers) {
      const sides = [from, to].map((side) => (side.service ? `${container}:${side.path}` : side.path))
      if ((await inForeground(['podman', 'cp', owners, '--', ...sides])) !== 0) return 1
    }
  },
}
