import { createRequire } from 'node:module'
import type { pino } from 'pino'
import { printable } from '../printable.js'

export interface Log {
  info(message: string): void
  warn(message: string): void
  error(message: string): void
}

const readable = {
  write(line: string) {
    const { level, msg } = JSON.parse(line) as { level: string; msg: string }
    process.stderr.write(`${new Date().toTimeString().slice(0, 8)} ${level.padEnd(5)} ${printable(msg)}\n`)
  },
}

/** JSON for the journal and pipes, and plain lines for a terminal. */
export function createLog(): Log {
  const options = { base: null, formatters: { level: (level: string) => ({ level }) } }
  let logger: Log | undefined
  // Loading pino takes as long as a small --once, which may have nothing to say.
  const load = () => createRequire(import.meta.url)('pino') as typeof pino
  const loaded = () => (logger ??= load()(options, process.stderr.isTTY ? readable : process.stderr))
  return {
    info: (text) => loaded().info(text),
    warn: (text) => loaded().warn(text),
    error: (text) => loaded().error(text),
  }
}

/** Says each warning once, and again only if it went away and came back. */
export function warnOnce(log: Log): (warnings: string[]) => void {
  let standing = new Set<string>()
  return (warnings) => {
    const current = new Set(warnings)
    for (const warning of current) if (!standing.has(warning)) log.warn(warning)
    standing = current
  }
}
