// `socket-gen compose`. It goes without oclif, whose flags are not read as Compose's are.
import { textOf } from '../../deploy/progress.js'
import { packageVersion } from '../../package.js'
import { report } from '../failure.js'
import { tell } from '../progress.js'
import { helpOf } from './help.js'
import { type Call, parse } from './parse.js'
import { type Context, type Handler, print, selectionOf } from './project.js'

/** The Compose against which this command line is tested. */
const FOLLOWS = '2.26.1'

function version({ flags }: Call): void {
  if (flags.on('short')) print(FOLLOWS)
  else if (flags.text('format') === 'json') print(JSON.stringify({ version: `v${FOLLOWS}` }))
  else print(`Docker Compose version v${FOLLOWS} (as followed by socket-gen ${packageVersion()})`)
}

/** Each file is loaded only for its own commands. */
const HANDLERS: [RegExp, () => Promise<Record<string, Handler>>][] = [
  [/^(up|create|wait)$/, async () => (await import('./up.js')).handlers],
  [/^(down|stop|start|restart|kill|rm)$/, async () => (await import('./lifecycle.js')).handlers],
  [/^(ps|ls|images|port|top)$/, async () => (await import('./lists.js')).handlers],
  [/^(exec|cp)$/, async () => (await import('./exec.js')).handlers],
  [/^(pull|build)$/, async () => (await import('./images.js')).handlers],
  [/^run$/, async () => (await import('./run.js')).handlers],
  [/^logs$/, async () => (await import('./logs.js')).handlers],
  [/^config$/, async () => (await import('./config.js')).handlers],
]

export const handlerOf = async (name: string): Promise<Handler | undefined> =>
  (await HANDLERS.find(([names]) => names.test(name))?.[1]())?.[name]

async function dispatch(call: Call): Promise<number | void> {
  const { command, globals, flags } = call
  if (!command || call.help) return print(helpOf(command))
  if (command.name === 'version') return version(call)
  const quiet = globals.text('progress') === 'quiet' || flags.on('quiet')
  const context: Context = {
    ...call,
    selection: await selectionOf(globals),
    tell: (event) => (quiet && !/^(Warning|Note)/.test(textOf(event) ?? '') ? undefined : tell(event)),
  }
  return (await handlerOf(command.name))?.(context)
}

export async function compose(argv: string[]): Promise<void> {
  try {
    const status = await dispatch(parse(argv))
    if (status) process.exitCode = status
  } catch (error) {
    report(error)
    // Compose has one status for every failure of its own.
    process.exitCode = 1
  }
}
