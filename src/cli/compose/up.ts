// `up`, `create` and `wait`, and the part of `run` that is an `up`.
import { loadCompose } from '../../compose/load.js'
import { unique } from '../../compose/model.js'
import type { ComposeProject } from '../../compose/read/files.js'
import { withDeadline } from '../../deploy/deadline.js'
import { down } from '../../deploy/down.js'
import type { FetchOptions } from '../../deploy/prepare/images.js'
import { closeStack } from '../../deploy/session.js'
import { up } from '../../deploy/up.js'
import { InputError, UserError } from '../../errors.js'
import { installedConversion } from '../../installed/history.js'
import { stored } from '../../installed/stored.js'
import type { Layout } from '../../stack/paths/layout.js'
import { type Container, containersOf, untilExit } from '../../status/containers.js'
import { confirm } from '../progress.js'
import { say, warnOf } from '../style.js'
import { printUp } from '../up.js'
import { attach } from './attach.js'
import { awaitHealth } from './lifecycle.js'
import {
  containersFor,
  type Context,
  type Handler,
  layoutFor,
  namesIn,
  print,
  projectWith,
  requireServices,
  withDependencies,
} from './project.js'

function scalesOf({ flags }: Context): Record<string, number> {
  const entries = flags.all('scale').map((entry): [string, number] => {
    const [, service, count] = /^(.+)=(\d+)$/.exec(entry) ?? []
    if (!service) throw new InputError(`--scale takes SERVICE=N, not "${entry}".`)
    return [service, Number(count)]
  })
  return Object.fromEntries(entries)
}

/** An earlier --scale holds for the services that this command leaves alone. */
function keptScales(before: Container[], others: string[]): Record<string, number> {
  const counts = others.map(
    (name) => [name, before.filter(({ service, unit }) => unit && service === name).length] as const,
  )
  return Object.fromEntries(counts.filter(([, count]) => count > 0))
}

/** An imported stack has its Compose file beside it, and what was edited since would be lost. */
function requireNoStackFile(layout: Layout): void {
  const file = stored.history.peek(layout)?.current.file
  if (file && !installedConversion(layout))
    throw new UserError(
      `The stack "${layout.name}" is up from the stack file ${file}. Use "socket-gen up" for that, or run "socket-gen down" first.`,
    )
}

/** The services that will go though nobody asked for that. A stack is installed whole, so they cannot stay. */
function orphansAmong(before: Container[], { all, variables }: ComposeProject, { flags, args }: Context): string[] {
  const isSet = (name: string) => /^(1|true)$/i.test(variables.get(name) ?? '')
  if (flags.on('remove-orphans', isSet('COMPOSE_REMOVE_ORPHANS'))) return []
  const orphans = unique(before.flatMap(({ unit, service }) => (unit && !Object.hasOwn(all, service) ? service : [])))
  if (orphans.length === 0 || (args.length === 0 && !isSet('COMPOSE_IGNORE_ORPHANS'))) return orphans
  throw new UserError(
    `The project has ${orphans.join(', ')}, which its files no longer name, and socket-gen cannot keep such a service. Name the same -f files as before, or add --remove-orphans. Nothing has been changed.`,
  )
}

/** What is to become of the named services themselves. What they depend on is started, unless all are only created. */
type Aim = 'start' | 'create' | 'run'

/** Installs the project, and starts what was asked for. It then lets other commands have their turn. */
export async function bringUp(context: Context, services: string[], aim: Aim) {
  const { flags, globals, tell } = context
  const selection = { ...context.selection, scale: scalesOf(context) }
  const { project, named } = projectWith(selection, services)
  const active = (names: string[]) => names.filter((name) => Object.hasOwn(project.services, name))
  const needed = active(flags.on('no-deps') ? named : withDependencies(project.services, named))
  const layout = layoutFor(selection)
  requireNoStackFile(layout)
  const before = await containersOf(layout)
  const orphans = orphansAmong(before, project, context)
  const touched = aim === 'run' ? needed.filter((name) => !named.includes(name)) : needed
  const others = Object.keys(project.all).filter((name) => !touched.includes(name))
  const [dryRun, pull] = [globals.on('dry-run'), flags.text('pull')]
  const scale = { ...keptScales(before, others), ...selection.scale }
  const stack = await loadCompose({ ...selection, services, scale, mayPull: !dryRun && pull !== 'never' })

  const those = (test: (each: Container) => unknown) =>
    before.filter((each) => each.unit && test(each)).map(({ service }) => service)
  const running = those(({ state }) => state === 'running')
  const started = aim === 'create' ? [] : touched.filter((name) => !(flags.on('no-recreate') && running.includes(name)))
  const forced = [
    ...(flags.on('force-recreate') ? named : []),
    ...(flags.on('always-recreate-deps') ? needed.filter((name) => !services.includes(name)) : []),
    // Compose starts again what has run to its end.
    ...those(({ state, unit }) => state === 'exited' && !unit?.job),
  ]
  const choice = {
    start: namesIn(stack, started),
    create: namesIn(stack, aim === 'create' ? needed : []),
    recreate: namesIn(stack, forced),
  }
  const quiet = globals.text('progress') === 'quiet' || flags.on('quiet')
  const fetching: FetchOptions = {
    services: namesIn(stack, needed),
    pullPolicy: (['always', 'missing', 'never'] as const).find((policy) => policy === pull),
    build: flags.on('no-build') ? 'never' : flags.on('build') || pull === 'build' ? 'always' : 'missing',
    quietPull: quiet || flags.on('quiet-pull'),
    quietBuild: quiet || flags.on('quiet-build'),
  }
  const limit = flags.number('wait-timeout')
  const result = await withDeadline(layout, flags.number('timeout'), () =>
    up(stack, {
      ...{ ...fetching, choice, dryRun, tell, rollback: true, patience: limit ? limit * 1000 : undefined },
      isNamed: Boolean(globals.text('project-name') ?? process.env.COMPOSE_PROJECT_NAME),
      confirm: flags.on('yes') ? () => Promise.resolve(true) : confirm,
    }),
  )
  closeStack(layout.name)
  if (!dryRun)
    warnOf(orphans.map((name) => `${name} is no longer in the file, so it was removed. Its volumes are kept.`))
  if (aim === 'run' || quiet) warnOf(result.warnings)
  else printUp(result, dryRun, dryRun ? print : say)
  return { layout, stack, project, named, needed }
}

const ATTACHED = [
  'abort-on-container-exit',
  'abort-on-container-failure',
  'exit-code-from',
  'attach',
  'attach-dependencies',
]

export const handlers: Record<string, Handler> = {
  async up(context) {
    const { flags, globals, args, selection } = context
    for (const name of ['detach', 'wait']) flags.exclude(name, ...ATTACHED)
    flags.exclude('no-recreate', 'force-recreate', 'always-recreate-deps')
    flags.exclude('build', 'no-build')
    const mentioned = ['exit-code-from', 'attach'].flatMap((name) => flags.all(name))
    if (mentioned.length > 0) {
      const { project, named } = projectWith(selection, args)
      requireServices(mentioned, withDependencies(project.services, named))
    }
    const began = Date.now()
    const { named, needed } = await bringUp(context, args, flags.on('no-start') ? 'create' : 'start')
    if (globals.on('dry-run') || flags.on('no-start') || needed.length === 0) return
    if (flags.on('wait')) return awaitHealth(context, needed, began)
    if (!flags.on('detach')) return attach(context, { named, needed, began })
  },

  async create(context) {
    await bringUp(context, context.args, 'create')
  },

  async wait(context) {
    const { layout, own } = await containersFor(context, context.args)
    if (own.length === 0)
      throw new UserError(`no containers for ${context.args.join(', ')}. Run "socket-gen compose up -d".`)
    const [first] = await untilExit(
      layout,
      own.map(({ unit }) => unit),
      (exits) => exits.length > 0,
    )
    if (context.flags.on('down-project')) await down(layout.name, context.tell)
    return first?.status
  },
}
