import { Args } from '@oclif/core'
import { BaseCommand, fileFlag } from '../cli/base.js'
import { stackNameIn } from '../cli/stack-name.js'
import { say } from '../cli/style.js'
import { stop } from '../deploy/stop.js'

export default class Stop extends BaseCommand {
  static override summary = 'Stop services, and keep them stopped.'
  static override description =
    'Their routes answer 503. Neither a request, a link, a timer nor a reboot starts them, until "start" or "up".'
  static override examples = ['<%= config.bin %> stop blog', '<%= config.bin %> stop']
  static override strict = false
  static override args = {
    service: Args.string({ description: 'One or more. Default: every service.', ignoreStdin: true }),
  }
  static override flags = { file: fileFlag }

  async run(): Promise<{ stopped: string[] }> {
    const { flags, argv } = await this.parse(Stop)
    const result = await stop(await stackNameIn(flags.file), argv as string[], say)
    this.log(result.stopped.length > 0 ? `Stopped ${result.stopped.join(', ')}` : 'The stack has no services.')
    return result
  }
}
