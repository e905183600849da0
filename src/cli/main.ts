import { existsSync } from 'node:fs'
import type { Interfaces } from '@oclif/core'
import { InputError } from '../errors.js'
import { packagePath, readPackageJson } from '../package.js'
import { joinOwnSession } from '../system/systemd/session.js'
import { withDashes } from './dashes.js'
import { report } from './failure.js'
import { outliveStderr, outliveStdout } from './streams.js'

const isHelp = (arg: string) => /^--?(h|help)$/.test(arg)

const isOwnCommand = (word = '') => /^\w+$/.test(word) && existsSync(packagePath(`bundle/commands/${word}.cjs`))

/** With no command, flags are watch's, as they were the Go tool's. */
function withCommand(args: string[]): string[] {
  const [first = '--help'] = args
  if (first === '--help' || first === '-h') return ['--help']
  if (first === '--version' || isOwnCommand(first)) return args
  return first.startsWith('-') || args.some((arg) => /^--?template/.test(arg)) ? ['watch', ...args] : args
}

/** Such as `ps`. It says how to run that, and sets the exit status. */
async function isComposeOnly(args: string[]): Promise<boolean> {
  const [first = 'help'] = args
  if (isOwnCommand(first) || /^(help|autocomplete|--help|-h|--version)$/.test(first)) return false
  const hint = (await import('./compose/hint.js')).composeHint(args)
  if (hint) report(new InputError(hint))
  return hint !== undefined
}

export async function main(given: string[]): Promise<void> {
  outliveStderr()
  let args = withCommand(given)
  if (args[0] === 'watch' && args.some(isHelp)) args = ['watch', '--help']
  // The watcher stays running, and oclif would cost it memory all that time.
  else if (args[0] === 'watch') return (await import('./watch.js')).watch(args.slice(1)).catch(report)
  // So do the gateway and the metrics, which only their units start.
  else if (args[0] === 'gateway' && (args[1] === 'user' || args[1] === 'system'))
    return (await import('../gateway/main.js')).runGateway(args[1])
  else if (args[0] === 'metrics' && args[1] === '--plan' && args[2])
    return import('../metrics/main.js').then(({ serveMetrics }) => serveMetrics(args[2] ?? '')).catch(report)
  else if (args[0] === '__services') return console.log(...(await import('./completion.js')).serviceNames(args[1]))
  joinOwnSession()
  if (args[0] === 'compose') {
    outliveStdout()
    return (await import('./compose/main.js')).compose(args.slice(1))
  }
  if (await isComposeOnly(given)) return
  if (args[0] === 'exec' || args[0] === 'run') args = [args[0], ...withDashes(args.slice(1))]
  const { Config, execute, settings } = await import('@oclif/core')
  // Or oclif would look for a TypeScript loader on every start.
  settings.enableAutoTranspile = false
  outliveStdout()
  const pjson = readPackageJson() as Interfaces.PJSON
  // Looking for a plugin takes time, and none has a part in our own commands.
  if (isOwnCommand(args[0])) pjson.oclif.plugins = []
  const loadOptions = { root: packagePath(''), pjson }
  await execute({ args, loadOptions })
  if (args[0] === 'autocomplete') (await import('./completion.js')).extendCompletion(await Config.load(loadOptions))
}
