import { Flags } from '@oclif/core'
import { restore, type RestoreResult } from '../backup/restore.js'
import { BaseCommand, requiredArgument } from '../cli/base.js'
import { tell } from '../cli/progress.js'
import { say, warnOf } from '../cli/style.js'
import { printable } from '../printable.js'

export default class Restore extends BaseCommand {
  static override summary = 'Rebuild a stack from a backup, in the current directory.'
  static override description = 'It checks the whole archive before it changes anything. Run "up" afterwards.'
  static override examples = ['socket-gen restore ../home.tar', 'restic dump latest stdin | socket-gen restore -']
  static override args = { file: requiredArgument('The archive, or "-" for a pipe.') }
  static override flags = {
    force: Flags.boolean({ summary: 'Take the stack down, and replace its files and volumes.', default: false }),
  }

  async run(): Promise<RestoreResult> {
    const { flags, args } = await this.parse(Restore)
    const result = await restore(args.file, flags.force, tell)
    for (const line of result.leftOut) say(`The backup left out ${printable(line)}.`)
    warnOf(result.warnings)
    if (result.leftOut.length > 0) say('If a bind mount is among them, put its files back before you start the stack.')
    this.log(`Restored ${result.stack}. To start it: socket-gen up`)
    return result
  }
}
