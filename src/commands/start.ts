import { Args } from '@oclif/core'
import { BaseCommand, fileFlag } from '../cli/base.js'
import { stackNameIn } from '../cli/stack-name.js'
import { say } from '../cli/style.js'
import { start } from '../deploy/stop.js'

export default class Start extends BaseCommand {
  static override summary = 'Start services that were stopped.'
  static override description =
    'One that sleeps is woken by its next connection, and a scheduled job waits for its time.'
  static override examples = ['<%= config.bin %> start blog', '<%= config.bin %> start']
  static override strict = false
  static override args = {
    service: Args.string({ description: 'One or more. Default: every service.', ignoreStdin: true }),
  }
  static override flags = { file: fileFlag }

  async run(): Promise<{ started: string[] }> {
    const { flags, argv } = await this.parse(Start)
    const result = await start(await stackNameIn(flags.file), argv as string[], say)
    this.log(result.started.length > 0 ? `Started ${result.started.join(', ')}` : 'The stack has no services.')
    return result
  }
}
