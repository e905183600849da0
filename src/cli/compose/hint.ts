// For someone who has typed Compose's command line after "socket-gen".
import { join } from 'shlex'
import { isFile } from '../../compose/read/paths.js'
import { ifPossible } from '../../system/if-possible.js'
import { parse } from './parse.js'

/** Our -f may stand anywhere, and Compose's comes before the command. */
function withFileFirst(args: string[]): string[] {
  const at = args.findIndex((arg, i) => /^(-f|--file)$/.test(arg) && /\.ya?ml$/.test(args[i + 1] ?? ''))
  return at < 0 ? args : [...args.slice(at, at + 2), ...args.toSpliced(at, 2)]
}

/** Whether the -f of `logs` was meant as --follow. */
export const meansFollow = (args: string[]): boolean =>
  args[0] === 'logs' &&
  args.some((arg, i) => arg === '-f' && !isFile(args[i + 1] ?? '') && !/\.ya?ml$/.test(args[i + 1] ?? ''))

/** Nothing unless Compose would take these words. */
export function composeHint(args: string[]): string | undefined {
  const words = withFileFirst(args)
  if (!ifPossible(() => parse(words).command)) return undefined
  const hint = `That is Compose's form. Run: socket-gen compose ${join(words)}`
  return meansFollow(args) ? `${hint}\nIn "socket-gen logs", -f means --file, and --follow follows.` : hint
}
