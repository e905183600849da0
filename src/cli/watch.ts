import { keepHeapSmall } from '../discovery/heap.js'
import { InputError } from '../errors.js'
import { ifPossible } from '../system/if-possible.js'
import { choice, parseWatchArgs, permissionBits, seconds, type WatchFlags, watchFlags } from './watch-flags.js'

async function words(flags: WatchFlags, name: 'command' | 'launch'): Promise<string[] | undefined> {
  const line = flags[name]
  if (!line?.trim()) return undefined
  const { split } = await import('shlex')
  const argv = ifPossible(() => split(line))
  if (!argv) throw new InputError(`--${name} has an unclosed quote or a final backslash: ${line}`)
  const operator = argv.find((word) => /^(&&|\|\|?)$/.test(word))
  if (operator)
    process.stderr.write(`Warning: --${name} runs with no shell, so ${operator} is plain text. Use sh -c '…'.\n`)
  return argv
}

async function withTemplate(template: string, flags: WatchFlags, paths: string[]): Promise<void> {
  if (!flags.output) throw new InputError('--template needs --output FILE, the file to write.')
  if (flags.file ?? flags.plan ?? flags.sleep)
    throw new InputError('--template uses no stack file. For a stack, set proxy.template in it.')
  const { watchTemplate } = await import('../discovery/template/watch.js')
  await watchTemplate({
    template,
    engine: choice(flags, 'engine', 'go', 'handlebars'),
    output: flags.output,
    paths: paths.length > 0 ? paths : ['.'],
    once: flags.once !== undefined,
    delay: seconds(flags, 'delay'),
    command: await words(flags, 'command'),
    commandTimeout: seconds(flags, 'command-timeout') ?? 60_000,
    overrideDir: flags['override-dir'],
    permissions: permissionBits(flags),
    launch: await words(flags, 'launch'),
  })
}

async function withStack(flags: WatchFlags, paths: string[]): Promise<void> {
  const [stray] = watchFlags.find(([name, { templateOnly }]) => templateOnly && flags[name]) ?? []
  if (stray) throw new InputError(`--${stray} needs --template FILE.`)
  if (paths.length > 0)
    throw new InputError(`"${paths[0]}" needs --template FILE. A stack lists its paths in discovery.paths.`)
  const { watchStack } = await import('../discovery/stack/watch.js')
  const options = { once: flags.once !== undefined, sleep: flags.sleep !== undefined, delay: seconds(flags, 'delay') }
  if (flags.plan) return watchStack((await import('../installed/plans.js')).readPlan(flags.plan), options)
  const [{ openFile }, { planOf }, { behind, layoutOf }] = await Promise.all([
    import('../compose/open.js'),
    import('../stack/plans/proxy.js'),
    import('../stack/paths/layout.js'),
  ])
  const stack = await openFile(flags.file)
  return watchStack(
    planOf(stack, behind(layoutOf(stack.name, choice(flags, 'scope', 'user', 'system')), stack.proxy.stack)),
    options,
  )
}

export async function watch(args: string[]): Promise<void> {
  const { flags, paths } = parseWatchArgs(args)
  // Before the imports, which would grow it for good.
  if (flags.once === undefined) keepHeapSmall()
  return flags.template ? withTemplate(flags.template, flags, paths) : withStack(flags, paths)
}
