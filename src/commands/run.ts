import { BaseCommand } from '../cli/base.js'
import { containerArgs, containerFlags, podmanFlags, splitAtDashes } from '../cli/in-container.js'
import { stackNameIn } from '../cli/stack-name.js'
import { say } from '../cli/style.js'
import { runOneOff } from '../deploy/run.js'
import { layoutOf } from '../stack/paths/layout.js'

export default class Run extends BaseCommand {
  static override enableJsonFlag = false
  static override summary = 'Run a command in a new container of a service, and exit with its status.'
  static override description =
    "It has the service's image, variables, secrets, volumes, links and egress, takes no requests, and is removed afterwards."
  static override examples = ['<%= config.bin %> run app -- ./manage.py migrate', '<%= config.bin %> run cleanup']
  static override strict = false
  static override args = containerArgs("the service's own")
  static override flags = containerFlags

  async run(): Promise<void> {
    const [ours, command] = splitAtDashes(this.argv)
    const { flags, args } = await this.parse(Run, ours)
    process.exitCode = await runOneOff(
      layoutOf(await stackNameIn(flags.file)),
      args.service,
      command,
      podmanFlags(flags),
      say,
    )
  }
}
