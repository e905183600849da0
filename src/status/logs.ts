import { described, requireOwn } from '../installed/plans.js'
import { noSuchService } from '../stack/errors.js'
import type { Layout } from '../stack/paths/layout.js'
import { journal, type LogLine } from '../system/systemd/journal.js'

export interface LogOptions {
  lines: number
  follow: boolean
  since?: string
}

/** Each service's lines together with its bridges' and links'. With no service, the whole stack's. */
export function logsOf(
  layout: Layout,
  wanted: string[],
  { lines, follow, since }: LogOptions,
): AsyncGenerator<LogLine> {
  const { services, owners } = described(layout).summary
  const groupOf = (owner: string) => services.find(({ name }) => name === owner)?.group ?? owner
  const known = [...new Set(Object.values(owners))]
  const unknown = wanted.find((name) => !known.includes(name))
  if (unknown !== undefined) {
    requireOwn(layout, unknown)
    throw noSuchService(unknown, known)
  }
  const units = Object.entries(owners)
    .filter(([, owner]) => wanted.length === 0 || wanted.includes(owner) || wanted.includes(groupOf(owner)))
    .map(([unit]) => unit)
  const flags = [`--lines=${lines}`, ...(follow ? ['--follow'] : []), ...(since ? [`--since=${since}`] : [])]
  return journal(layout.scope, units, flags, 500)
}

/** The watcher writes JSON, which people would sooner read as a sentence. */
export function readable({ unit, message }: LogLine): string {
  if (!unit.endsWith('-watch.service') || !message.startsWith('{"level"')) return message
  try {
    const { level, msg } = JSON.parse(message) as { level: string; msg: string }
    return level === 'info' ? msg : `${level}: ${msg}`
  } catch {
    return message
  }
}
