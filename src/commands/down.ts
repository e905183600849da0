import { tell } from '../cli/progress.js'
import { StackCommand } from '../cli/stack-command.js'
import { warnOf } from '../cli/style.js'
import { down, type DownResult } from '../deploy/down.js'

export default class Down extends StackCommand {
  static override summary = 'Stop a stack and remove its units, containers and sockets. Volumes are kept.'
  static override examples = ['socket-gen down']

  async run(): Promise<DownResult> {
    const { flags } = await this.parse(Down)
    const result = await down(await this.stack(flags), tell)
    this.log(
      result.removed.length > 0
        ? `Removed ${result.stack}. Its volumes are kept.`
        : `${result.stack} is not installed.`,
    )
    warnOf(result.warnings)
    return result
  }
}
