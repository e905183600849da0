import { argument } from '../cli/base.js'
import { tell } from '../cli/progress.js'
import { StackCommand } from '../cli/stack-command.js'
import { stop } from '../deploy/stop.js'

export default class Stop extends StackCommand {
  static override summary = 'Stop services, and keep them stopped.'
  static override description =
    'Their routes answer 503. Neither a request, a link, a timer nor a reboot starts them, until "start" or "up".'
  static override examples = ['socket-gen stop blog', 'socket-gen stop']
  static override strict = false
  static override args = { service: argument('One or more. Default: every service.') }

  async run(): Promise<{ stopped: string[] }> {
    const { flags, argv } = await this.parse(Stop)
    const result = await stop(await this.stack(flags), argv as string[], tell)
    this.log(result.stopped.length > 0 ? `Stopped ${result.stopped.join(', ')}` : 'The stack has no services.')
    return result
  }
}
