import { containerArgs, containerFlags, podmanFlags, splitAtDashes } from '../cli/in-container.js'
import { tell } from '../cli/progress.js'
import { StackCommand } from '../cli/stack-command.js'
import { runOneOff } from '../deploy/run.js'

export default class Run extends StackCommand {
  static override enableJsonFlag = false
  static override summary = 'Run a command in a new container of a service, and exit with its status.'
  static override description =
    "It has the service's image, variables, secrets, volumes, links and egress, takes no requests, and is removed afterwards."
  static override examples = ['socket-gen run app -- ./manage.py migrate', 'socket-gen run cleanup']
  static override strict = false
  static override args = containerArgs("the service's own")
  static override flags = containerFlags

  async run(): Promise<void> {
    const [ours, command] = splitAtDashes(this.argv)
    const { flags, args } = await this.parse(Run, ours)
    process.exitCode = await runOneOff(await this.layout(flags), args.service, command, podmanFlags(flags), tell)
  }
}
