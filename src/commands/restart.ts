import { Args } from '@oclif/core'
import { BaseCommand, fileFlag } from '../cli/base.js'
import { stackNameIn } from '../cli/stack-name.js'
import { say } from '../cli/style.js'
import { restart } from '../deploy/restart.js'

export default class Restart extends BaseCommand {
  static override summary = 'Restart services, and lose no request.'
  static override description = 'It restarts what is installed. To take up an edit of the stack file, run "up".'
  static override examples = ['<%= config.bin %> restart blog', '<%= config.bin %> restart proxy']
  static override strict = false
  static override args = {
    service: Args.string({ description: 'One or more, or "proxy" or "watch". Default: every service.' }),
  }
  static override flags = { file: fileFlag }

  async run(): Promise<{ restarted: string[] }> {
    const { flags, argv } = await this.parse(Restart)
    const result = await restart(await stackNameIn(flags.file), argv as string[], say)
    this.log(result.restarted.length > 0 ? `Restarted ${result.restarted.join(', ')}` : 'Nothing is awake to restart.')
    return result
  }
}
