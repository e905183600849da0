import { existsSync } from 'node:fs'
import { packagePath } from '../package.js'
import { report } from './failure.js'
import { outliveStderr, outliveStdout } from './streams.js'

const isHelp = (arg: string) => /^--?(h|help)$/.test(arg)

/** With no command, flags are watch's, as they were the Go tool's. */
function withCommand(args: string[]): string[] {
  const [first = '--help'] = args
  if (first === '--help' || first === '-h') return ['--help']
  if (first === '--version' || (/^\w+$/.test(first) && existsSync(packagePath(`dist/commands/${first}.js`))))
    return args
  return first.startsWith('-') || args.some((arg) => /^--?template/.test(arg)) ? ['watch', ...args] : args
}

/** `up`, with no flag but the file's name. oclif takes that variable for --json. */
const isPlainUp = ([command, flag, file = '-', ...more]: string[]) =>
  command === 'up' &&
  !process.env.SOCKET_GEN_CONTENT_TYPE &&
  (flag === undefined || (/^(-f|--file)$/.test(flag) && /^[^-]/.test(file) && more.length === 0))

export async function main(given: string[]): Promise<void> {
  outliveStderr()
  let args = withCommand(given)
  if (args[0] === 'watch' && args.some(isHelp)) args = ['watch', '--help']
  // These two go without oclif, which costs the watcher memory, and `up` as much time as its own checks.
  else if (args[0] === 'watch') return (await import('./watch.js')).watch(args.slice(1)).catch(report)
  else if (isPlainUp(args)) {
    const { upAndTell } = await import('./up.js')
    outliveStdout()
    return void (await upAndTell(args[2], (line) => process.stdout.write(`${line}\n`)).catch(report))
  }
  const { execute, settings } = await import('@oclif/core')
  // Or oclif would look for a TypeScript loader on every start.
  settings.enableAutoTranspile = false
  outliveStdout()
  await execute({ args, loadOptions: { root: packagePath('') } })
}
