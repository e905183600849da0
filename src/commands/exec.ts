import { Args, Flags } from '@oclif/core'
import { BaseCommand, fileFlag } from '../cli/base.js'
import { execIn } from '../deploy/enter.js'
import { layoutOf } from '../stack/layout.js'
import { loadStackName } from '../stack/load.js'

export default class Exec extends BaseCommand {
  static override enableJsonFlag = false
  static override summary = "Run a command in a service's container, and exit with its status."
  static override description = 'A service that is asleep is woken, and stays awake meanwhile.'
  static override examples = ['<%= config.bin %> exec blog', '<%= config.bin %> exec db -- psql -U postgres']
  static override strict = false
  static override args = {
    service: Args.string({ description: 'The service.', required: true, ignoreStdin: true }),
    command: Args.string({ description: 'The command, after "--". Default: sh.', ignoreStdin: true }),
  }
  static override flags = {
    file: fileFlag,
    user: Flags.string({ char: 'u', summary: 'Run it as this user.', helpValue: 'USER' }),
  }

  async run(): Promise<void> {
    // Nothing after "--" is oclif's to read.
    const end = this.argv.includes('--') ? this.argv.indexOf('--') : this.argv.length
    const rest = this.argv.slice(end + 1)
    const { flags, args, argv } = await this.parse(Exec, this.argv.slice(0, end))
    const command = [...(argv.slice(1) as string[]), ...rest]
    process.exitCode = await execIn(
      layoutOf(loadStackName(flags.file)),
      args.service,
      command.length > 0 ? command : ['sh'],
      flags.user,
    )
  }
}
