import { stackFlag } from '../cli/base.js'
import { tell } from '../cli/progress.js'
import { StackCommand } from '../cli/stack-command.js'
import { say } from '../cli/style.js'
import { update, type UpdateResult } from '../deploy/update.js'

export default class Update extends StackCommand {
  static override summary = 'Pull newer images for what is installed, and roll back any that fails.'
  static override description =
    '"auto_update" does this on a timer. Unlike "up --pull", it takes up no edit of the stack file.'
  static override examples = ['socket-gen update']
  static override flags = { stack: stackFlag }

  async run(): Promise<UpdateResult> {
    const { flags } = await this.parse(Update)
    const result = await update(await this.stack(flags), tell)
    this.log(result.updated.length > 0 ? `Updated ${result.updated.join(', ')}` : 'No image was updated.')
    for (const image of result.skipped) this.log(`The newest ${image} was rolled back earlier, so it is left out.`)
    for (const { image, why } of result.failed) say(`${image} failed. ${why}`)
    if (result.failed.length > 0) process.exitCode = 1
    return result
  }
}
