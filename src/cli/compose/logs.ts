import { InputError } from '../../errors.js'
import { duration } from '../../input/fields.js'
import type { Layout } from '../../stack/paths/layout.js'
import { type Container, outputOf, type Span, untilExit } from '../../status/containers.js'
import { containersFor, type Context, type Handler, print } from './project.js'

/** A date, seconds since 1970, or a duration before now. In milliseconds since 1970. */
export function timeOf(flag: string, text?: string, now = Date.now()): number | undefined {
  if (!text) return undefined
  if (/^\d+(\.\d+)?$/.test(text)) return Number(text) * 1000
  // With no zone, Docker takes a bare date as local too.
  const date = /^\d{4}-\d\d-\d\d/.test(text) && Date.parse(text.replace(/^.{10}$/, '$&T00:00'))
  const time = date === false ? now - (duration.safeParse(text).data ?? NaN) : date
  if (Number.isNaN(time))
    throw new InputError(`--${flag} takes a time such as 2025-01-02T13:23:37Z or 42m, not "${text}".`)
  return time
}

export async function showLogs({ flags }: Context, layout: Layout, containers: Container[], span: Span): Promise<void> {
  const label = ({ service, unit }: Container) => `${service}-${unit?.replica}`
  const width = Math.max(...containers.map((each) => label(each).length)) + 1
  async function show(container: Container) {
    const prefix = flags.on('no-log-prefix') ? '' : `${label(container).padEnd(width)} | `
    for await (const { time, message } of outputOf(layout, container, span)) {
      const stamp = flags.on('timestamps') ? `${new Date(time).toISOString().replace('Z', '000000Z')} ` : ''
      print(prefix + stamp + message)
    }
  }
  if (span.over) await Promise.all(containers.map(show))
  else for (const container of containers) await show(container)
}

export const handlers: Record<string, Handler> = {
  async logs(context) {
    const { flags, args } = context
    const [since, until] = ['since', 'until'].map((name) => timeOf(name, flags.text(name)))
    const tail = /^(all|-\d+)$/.test(flags.text('tail') ?? '') ? undefined : flags.number('tail')
    const { layout, own } = await containersFor(context, args)
    // --follow would otherwise go on with no reader.
    process.stdout.once('error', () => process.exit())
    const end =
      until === undefined
        ? undefined
        : AbortSignal.timeout(Math.min(Math.max(Math.ceil(until - Date.now()), 0), 2 ** 31 - 1))
    const units = own.map(({ unit }) => unit)
    const over = flags.on('follow') ? untilExit(layout, units, ({ length }) => length === units.length, end) : undefined
    await Promise.all([over, showLogs(context, layout, own, { since, until, tail, over })])
  },
}
