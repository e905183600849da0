import { existsSync } from 'node:fs'
import { packagePath } from '../package.js'
import { exitCodeOf, explain } from './failure.js'

const isHelp = (arg: string) => /^--?(h|help)$/.test(arg)

/** With no command, flags are watch's, as they were the Go tool's. */
function withCommand(args: string[]): string[] {
  const [first = '--help'] = args
  if (first === '--help' || first === '-h') return ['--help']
  if (first === '--version' || (/^\w+$/.test(first) && existsSync(packagePath(`dist/commands/${first}.js`))))
    return args
  return first.startsWith('-') || args.some((arg) => /^--?template/.test(arg)) ? ['watch', ...args] : args
}

export async function main(given: string[]): Promise<void> {
  let args = withCommand(given)
  if (args[0] === 'watch' && args.some(isHelp)) args = ['watch', '--help']
  else if (args[0] === 'watch') {
    const { watch } = await import('./watch.js')
    return watch(args.slice(1)).catch((error: unknown) => {
      if (explain(error) === undefined) throw error
      process.stderr.write(`${explain(error)}\n`)
      process.exitCode = exitCodeOf(error)
    })
  }
  const { execute, settings } = await import('@oclif/core')
  // Or oclif would look for a TypeScript loader on every start.
  settings.enableAutoTranspile = false
  await execute({ args, loadOptions: { root: packagePath('') } })
}
