import { argument } from '../cli/base.js'
import { tell } from '../cli/progress.js'
import { StackCommand } from '../cli/stack-command.js'
import { restart } from '../deploy/restart.js'

export default class Restart extends StackCommand {
  static override summary = 'Restart services, and lose no request.'
  static override description = 'It restarts what is installed. To take up an edit of the stack file, run "up".'
  static override examples = ['socket-gen restart blog', 'socket-gen restart proxy']
  static override strict = false
  static override args = { service: argument('One or more, or "proxy" or "watch". Default: every service.') }

  async run(): Promise<{ restarted: string[] }> {
    const { flags, argv } = await this.parse(Restart)
    const result = await restart(await this.stack(flags), argv as string[], tell)
    this.log(result.restarted.length > 0 ? `Restarted ${result.restarted.join(', ')}` : 'Nothing is awake to restart.')
    return result
  }
}
