import { Args, Command, Flags } from '@oclif/core'
import { InputError, messageOf } from '../errors.js'
import { report } from './failure.js'

/** Or oclif would take piped input for a missing one, and swallow the rest of a script. */
export const argument = (description: string) => Args.string({ description, ignoreStdin: true })

export const requiredArgument = (description: string) => Args.string({ description, ignoreStdin: true, required: true })

export const fileFlag = Flags.string({
  char: 'f',
  summary: 'The stack file or Compose file. Default: socket-gen.yml, or else what Compose would find.',
  helpValue: 'FILE',
})

/** For timers, which know the stack by its name and must not depend on its file. */
export const stackFlag = Flags.string({ hidden: true, exclusive: ['file'] })

export const scopeFlag = Flags.option({
  options: ['user', 'system'] as const,
  summary: 'Use the paths of a rootless stack or of a root one. By default, whichever you are.',
})()

/** It takes one value each time, so that the words after it stay arguments. */
export const repeatedFlag = (help: { char?: 'e' | 'f'; summary: string; helpValue: string }) =>
  Flags.string({ ...help, multiple: true, multipleNonGreedy: true })

export abstract class BaseCommand extends Command {
  static override enableJsonFlag = true

  protected override async catch(error: Error): Promise<void> {
    // oclif's own errors are about the command line.
    const { composeHint, meansFollow } = await import('./compose/hint.js')
    const typed = process.argv.slice(2)
    const hint = ('oclif' in error || meansFollow(typed)) && composeHint(typed)
    if (hint) error = new InputError(meansFollow(typed) ? hint : `${error.message.split('\n')[0]}\n${hint}`)
    report(error, this.jsonEnabled() ? () => this.logJson({ error: { message: messageOf(error) } }) : undefined)
    this.parsed = true
  }
}
