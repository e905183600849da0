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

/** What our own commands do in place of Compose's. */
const OURS: Record<string, string> = {
  up: '"socket-gen up" starts the whole stack, and always leaves it running in the background.',
  down: '"socket-gen down" keeps volumes.',
  logs: 'In "socket-gen logs", -f means --file, and --follow follows.',
  run: '"socket-gen run" always removes its container.',
  ps: '"socket-gen status" shows how services are doing.',
  pull: '"socket-gen up --pull" pulls newer images, and starts them.',
  build: '"socket-gen up" builds what has changed.',
  version: '"socket-gen --version" gives its own version.',
}

const BY_NAME = 'To give this command the name of a Compose project, set COMPOSE_PROJECT_NAME.'

/** Nothing unless Compose would take these words. */
export function composeHint(args: string[]): string | undefined {
  const words = withFileFirst(args)
  const name = ifPossible(() => parse(words).command?.name)
  if (!name) return args.some((arg) => /^(-p|--project-name)$/.test(arg)) ? BY_NAME : undefined
  const hint = `That is Compose's form. In a Compose project, run: socket-gen compose ${join(words)}`
  return [hint, OURS[name] ?? []].flat().join('\n')
}
