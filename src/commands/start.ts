import { Args } from '@oclif/core'
import { StackCommand } from '../cli/stack-command.js'
import { say } from '../cli/style.js'
import { start } from '../deploy/stop.js'

export default class Start extends StackCommand {
  static override summary = 'Start services that were stopped.'
  static override description =
    'One that sleeps is woken by its next connection, and a scheduled job waits for its time.'
  static override examples = ['socket-gen start blog', 'socket-gen start']
  static override strict = false
  static override args = {
    service: Args.string({ description: 'One or more. Default: every service.', ignoreStdin: true }),
  }

  async run(): Promise<{ started: string[] }> {
    const { flags, argv } = await this.parse(Start)
    const result = await start(await this.stack(flags), argv as string[], say)
    this.log(result.started.length > 0 ? `Started ${result.started.join(', ')}` : 'The stack has no services.')
    return result
  }
}
