import { argument } from '../cli/base.js'
import { tell } from '../cli/progress.js'
import { StackCommand } from '../cli/stack-command.js'
import { start, type StartResult } from '../deploy/start.js'

export default class Start extends StackCommand {
  static override summary = 'Start services that were stopped, have failed or have finished.'
  static override description =
    'One that sleeps is woken by its next connection, and a scheduled job waits for its time.'
  static override examples = ['socket-gen start blog', 'socket-gen start']
  static override strict = false
  static override args = { service: argument('One or more. Default: every service.') }

  async run(): Promise<StartResult> {
    const { flags, argv } = await this.parse(Start)
    const result = await start(await this.stack(flags), argv as string[], tell)
    if (result.started.length > 0) this.log(`Started ${result.started.join(', ')}`)
    else if (result.left.length === 0) this.log('The stack has no services.')
    for (const { service, state } of result.left)
      this.log(
        state === 'finished'
          ? `${service} runs only once, and has. "restart ${service}" runs it again.`
          : `${service} is ${state} already.`,
      )
    return result
  }
}
