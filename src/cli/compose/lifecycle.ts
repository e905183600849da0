// The commands that stop and start what is installed.
import { withDeadline } from '../../deploy/deadline.js'
import { down } from '../../deploy/down.js'
import { imagesToPurge, purge, volumesToPurge } from '../../deploy/purge.js'
import { restart } from '../../deploy/restart.js'
import { openStack } from '../../deploy/session.js'
import { start } from '../../deploy/start.js'
import { untilHealthy } from '../../deploy/steps/health.js'
import { stop, unitsToStop } from '../../deploy/stop.js'
import { InputError, UserError } from '../../errors.js'
import { installedStack } from '../../installed/history.js'
import { markStopped } from '../../installed/service/intent.js'
import { prerequisitesOf } from '../../stack/graph.js'
import type { Stack } from '../../stack/model.js'
import type { Layout } from '../../stack/paths/layout.js'
import { names } from '../../stack/plans/units.js'
import type { Container } from '../../status/containers.js'
import { signalContainers } from '../../system/podman/containers.js'
import { confirm } from '../progress.js'
import { say, warnOf } from '../style.js'
import { containersFor, type Context, type Handler, layoutFor, ownersOf, print } from './project.js'

/** For --wait. `began` is when its time limit started. */
export async function awaitHealth(context: Context, services: string[], began: number): Promise<void> {
  const { layout, own } = await containersFor(context, services)
  const limit = context.flags.number('wait-timeout')
  const servers = own.filter(({ unit }) => !unit.job)
  const session = await openStack(layout.name, context.tell, { lock: false })
  const sick = await untilHealthy(
    session,
    servers.map(({ unit }) => unit),
    limit ? began + limit * 1000 : undefined,
  )
  const problems = (await containersFor(context, services)).own.flatMap(
    ({ service, unit, state, exitCode, asleep }) => {
      if (sick.includes(unit.name)) return `${service} is not healthy. See "socket-gen compose logs ${service}".`
      return state === 'running' || unit.job || asleep
        ? []
        : `${service} exited (${exitCode}). See "socket-gen compose logs ${service}".`
    },
  )
  if (problems.length > 0) throw new UserError(problems.join('\n'))
}

/** Our own jobs take an empty list for every service. */
async function stopAll(
  { flags, tell }: Context,
  layout: Layout,
  containers: Container[],
  first?: () => Promise<unknown>,
) {
  const services = ownersOf(containers)
  if (services.length === 0) return
  tell({ type: 'stop', target: services.join(', ') })
  await withDeadline(layout, flags.number('timeout'), () => stop(layout.name, services, tell, first))
}

/** Their units stay, since the others are linked to them, but they count as not there until the next `up`. */
async function remove(context: Context, layout: Layout, containers: Container[]): Promise<void> {
  await stopAll(context, layout, containers)
  if (containers.length > 0) markStopped(layout, names(unitsToStop(layout, ownersOf(containers))), 'absent')
}

/** The file counts as well as what is installed, since volumes outlast a `down`. */
async function versionsOf({ selection }: Context, layout: Layout): Promise<Stack[]> {
  const installed = installedStack(layout)
  try {
    return [await (await import('../../compose/load.js')).loadCompose(selection), ...(installed ? [installed] : [])]
  } catch (error) {
    if (!installed || !(error instanceof UserError)) throw error
    return [installed]
  }
}

function neededBy(layout: Layout, services: string[]): string[] {
  const all = installedStack(layout)?.services ?? []
  const found = new Set(services)
  for (const name of found)
    for (const each of all) if (each.name === name) prerequisitesOf(each).forEach((other) => found.add(other))
  return [...found]
}

export const handlers: Record<string, Handler> = {
  async down(context) {
    const { flags, args, selection, tell } = context
    const [volumes, rmi] = [flags.on('volumes'), flags.text('rmi')]
    if (args.length > 0) {
      if (volumes || rmi)
        throw new InputError(
          '"compose down SERVICE" with --volumes or --rmi is not supported by socket-gen. Name no service.',
        )
      const { layout, own } = await containersFor(context, args)
      return remove(context, layout, own)
    }
    const layout = layoutFor(selection)
    const versions = volumes || rmi ? await versionsOf(context, layout) : []
    const doomed = {
      volumes: volumes ? await volumesToPurge(versions) : [],
      images: rmi ? imagesToPurge(versions, rmi === 'all') : [],
    }
    const { warnings } = await withDeadline(layout, flags.number('timeout'), () => down(layout.name, tell))
    warnOf(warnings)
    await purge(doomed, tell)
  },

  async stop(context) {
    const { layout, own } = await containersFor(context, context.args)
    await stopAll(context, layout, own)
  },

  async start(context) {
    const began = Date.now()
    const { layout, all, own } = await containersFor(context, context.args)
    const missing = context.args.find((name) => !own.some(({ service }) => service === name))
    if (missing !== undefined || own.length === 0)
      throw new UserError(`${missing ?? 'The project'} has no container to start. Run "socket-gen compose up -d".`)
    const services = neededBy(layout, ownersOf(own)).filter((name) => ownersOf(all).includes(name))
    const { started } = await start(layout.name, services, context.tell)
    if (started.length > 0) say(`Started ${started.join(', ')}`)
    if (context.flags.on('wait')) await awaitHealth(context, context.args, began)
  },

  async restart(context) {
    const { flags, args, tell } = context
    const { layout, own } = await containersFor(context, args)
    const halted = ownersOf(own.filter(({ stopped }) => stopped))
    const others = ownersOf(own.filter(({ unit }) => args.length > 0 || !unit.job)).filter(
      (name) => !halted.includes(name),
    )
    if (halted.length > 0) await start(layout.name, halted, tell)
    if (others.length > 0) await withDeadline(layout, flags.number('timeout'), () => restart(layout.name, others, tell))
  },

  async kill(context) {
    const { layout, chosen } = await containersFor(context, context.args)
    const signal = context.flags.text('signal') ?? 'SIGKILL'
    const running = chosen.filter(({ state }) => state === 'running')
    const send = () =>
      signalContainers(
        running.map(({ id }) => id),
        signal,
      )
    // They are marked as stopped first, or systemd would start them again.
    if (/^((SIG)?KILL|9)$/i.test(signal) && ownersOf(running).length > 0) await stopAll(context, layout, running, send)
    else await send()
  },

  async rm(context) {
    const { flags, args } = context
    const { layout, own } = await containersFor(context, args)
    const busy = flags.on('stop')
      ? []
      : ownersOf(own.filter(({ state, asleep }) => asleep || !/^(exited|created)$/.test(state)))
    const doomed = own.filter(({ unit }) => !busy.includes(unit.owner ?? ''))
    const question = `Going to remove ${ownersOf(doomed).join(', ')}.`
    if (doomed.length === 0) return say('No stopped containers')
    if (flags.on('force')) print(question)
    if (flags.on('force') || (await confirm(question))) await remove(context, layout, doomed)
    else say('Nothing has been removed. To go on without being asked, add --force.')
  },
}
