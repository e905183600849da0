import { Args } from '@oclif/core'
import { BaseCommand, fileFlag } from '../cli/base.js'
import { stackNameIn } from '../cli/stack-name.js'
import { say } from '../cli/style.js'
import { printUp } from '../cli/up.js'
import type { UpResult } from '../deploy/report/result.js'
import { rollback } from '../deploy/update.js'

export default class Rollback extends BaseCommand {
  static override summary = 'Return to the version before the last update.'
  static override description =
    'It puts back settings, images and secrets. Data and the stack file stay as they are, and no job runs.'
  static override examples = ['<%= config.bin %> rollback', '<%= config.bin %> rollback blog']
  static override args = {
    service: Args.string({ description: 'Only this service. Default: the whole stack.', ignoreStdin: true }),
  }
  static override flags = { file: fileFlag }

  async run(): Promise<UpResult> {
    const { flags, args } = await this.parse(Rollback)
    const result = await rollback(await stackNameIn(flags.file), args.service, say)
    printUp(result, false, (line) => this.log(line))
    say('The stack file is as you left it, and the next "up" follows it again.')
    return result
  }
}
