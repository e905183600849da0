import { existsSync } from 'node:fs'

/** Flags of `exec` and `run` whose value is the next word. */
const TAKES_VALUE = /^(-T?[fuew]|--(file|user|env|workdir))$/

/**
 * Puts "--" before the command that `exec` or `run` is to run, so that its flags stay its own, as in Compose.
 * Version 0.1 read ours anywhere, so a stack file at the very end is still taken as one.
 */
export function withDashes(args: string[]): string[] {
  let words = 0
  for (let at = 0; at < args.length && args[at] !== '--'; at++) {
    const arg = args[at] ?? ''
    if (TAKES_VALUE.test(arg)) at++
    else if (!arg.startsWith('-') && ++words === 2) {
      const [flag = '', file = ''] = args.slice(at + 1).slice(-2)
      const end = /^(-f|--file)$/.test(flag) && /\.ya?ml$/.test(file) && existsSync(file) ? -2 : args.length
      return [...args.slice(0, at), ...args.slice(end), '--', ...args.slice(at, end)]
    }
  }
  return args
}
