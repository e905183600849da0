// `up` without -d: it shows logs until the services end, or stops them when it is told to.
import { withDeadline } from '../../deploy/deadline.js'
import { stop } from '../../deploy/stop.js'
import { type Exit, untilExit } from '../../status/containers.js'
import { exitStatusOf } from '../../system/podman/containers.js'
import { say } from '../style.js'
import { showLogs } from './logs.js'
import { containersFor, type Context, ownersOf } from './project.js'

const INTERRUPTED = 130

export async function attach(
  context: Context,
  { named, needed, began }: { named: string[]; needed: string[]; began: number },
) {
  const { flags, tell } = context
  const interrupt = new AbortController()
  // A second one ends this process at once.
  for (const signal of ['SIGINT', 'SIGTERM']) process.once(signal, () => interrupt.abort())
  const { layout, own } = await containersFor(context, needed)
  const judge = flags.text('exit-code-from')
  const asked = flags.text('attach') ? flags.all('attach') : flags.on('attach-dependencies') ? needed : named
  const shown = own.filter(({ service }) => asked.includes(service) && !flags.all('no-attach').includes(service))
  const watched = own.filter((each) => shown.includes(each) || each.service === judge).map(({ unit }) => unit)
  // A job that others wait for is meant to exit.
  const aborts = ({ status, unit }: Exit) =>
    status !== 0 && flags.on('abort-on-container-failure')
      ? true
      : (judge !== undefined || flags.on('abort-on-container-exit')) && (!unit.job || judged?.unit === unit)
  const judged = own.find(({ service }) => service === judge)

  async function supervise(): Promise<number> {
    const isOver = (exits: Exit[]) => exits.some(aborts) || exits.length === watched.length
    const exits = await untilExit(layout, watched, isOver, interrupt.signal)
    for (const { unit, status } of exits) say(`${unit.owner}-${unit.replica} exited with code ${status}`)
    const cause = exits.find(aborts)
    if (!cause && !interrupt.signal.aborted) return 0
    const known = judged ? exits.find(({ unit }) => unit === judged.unit) : cause
    // The status of one that is cut short goes with its container, so it is asked for first.
    const status = known?.status ?? (judged?.id ? exitStatusOf(judged.id) : undefined)
    const services = ownersOf(interrupt.signal.aborted ? own.filter(({ service }) => named.includes(service)) : own)
    tell({ type: 'stop', target: services.join(', ') })
    await withDeadline(layout, flags.number('timeout'), () => stop(layout.name, services, tell))
    return interrupt.signal.aborted ? INTERRUPTED : ((await status) ?? 1)
  }

  const over = supervise()
  const [status] = await Promise.all([over, showLogs(context, layout, shown, { since: began, over })])
  return status
}
