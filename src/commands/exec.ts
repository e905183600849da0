import { containerArgs, containerFlags, podmanFlags, splitAtDashes } from '../cli/in-container.js'
import { StackCommand } from '../cli/stack-command.js'
import { execIn } from '../deploy/exec.js'

export default class Exec extends StackCommand {
  static override enableJsonFlag = false
  static override summary = "Run a command in a service's container, and exit with its status."
  static override description = 'A service that is asleep is woken, and stays awake meanwhile.'
  static override examples = [
    'socket-gen exec blog',
    'socket-gen exec db -- psql -U postgres',
    'socket-gen exec -T db pg_dump app | gzip > app.sql.gz',
  ]
  static override strict = false
  static override args = containerArgs('sh')
  static override flags = containerFlags

  async run(): Promise<void> {
    const [ours, command] = splitAtDashes(this.argv)
    const { flags, args } = await this.parse(Exec, ours)
    const layout = await this.layout(flags)
    process.exitCode = await execIn(layout, args.service, command.length > 0 ? command : ['sh'], podmanFlags(flags))
  }
}
