import { argument } from '../cli/base.js'
import { tell } from '../cli/progress.js'
import { StackCommand } from '../cli/stack-command.js'
import { say } from '../cli/style.js'
import { printUp } from '../cli/up.js'
import type { UpResult } from '../deploy/report/result.js'
import { rollback } from '../deploy/rollback.js'

export default class Rollback extends StackCommand {
  static override summary = 'Return to the version before the last update.'
  static override description =
    'It puts back settings, images and secrets. Data and the stack file stay as they are, and no job runs.'
  static override examples = ['socket-gen rollback', 'socket-gen rollback blog']
  static override args = { service: argument('Only this service. Default: the whole stack.') }

  async run(): Promise<UpResult> {
    const { flags, args } = await this.parse(Rollback)
    const result = await rollback(await this.stack(flags), args.service, tell)
    printUp(result, false, (line) => this.log(line))
    say('The stack file is as you left it, and the next "up" follows it again.')
    return result
  }
}
