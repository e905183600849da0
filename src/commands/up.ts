import { Flags } from '@oclif/core'
import { BaseCommand, fileFlag } from '../cli/base.js'
import { durationFlag } from '../cli/duration.js'
import { confirm, tell } from '../cli/progress.js'
import { printUp } from '../cli/up.js'
import { openFile } from '../compose/open.js'
import type { UpResult } from '../deploy/report/result.js'
import { up } from '../deploy/up.js'

export default class Up extends BaseCommand {
  static override summary = 'Make this machine match the stack file, or else the Compose file.'
  static override description =
    'It checks everything first, pulls missing images, and restarts only what changed. ' +
    'The stack is rootless unless you are root, and comes back after a reboot.'
  static override examples = [
    '<%= config.bin %> up',
    '<%= config.bin %> up --pull',
    '<%= config.bin %> up --dry-run -f home.yml',
  ]
  static override flags = {
    file: fileFlag,
    'dry-run': Flags.boolean({ summary: 'Show the changes and the steps, and change nothing.', default: false }),
    pull: Flags.boolean({ summary: 'Look for newer images too.', default: false }),
    yes: Flags.boolean({
      summary: 'Do not ask before replacing a stack from another folder, or starting one under a new name.',
    }),
    wait: Flags.string({
      summary:
        'How long to wait for services to start. Default 10m. A first start or a job that takes longer is left to go on.',
      helpValue: 'TIME',
    }),
    rollback: Flags.boolean({
      summary: 'Put the previous version back if the new one fails. On by default.',
      default: true,
      allowNo: true,
    }),
  }

  async run(): Promise<UpResult> {
    const { flags } = await this.parse(Up)
    const { file, 'dry-run': dryRun, pull, rollback } = flags
    const result = await up(await openFile(file, !dryRun), {
      dryRun,
      pull,
      rollback,
      patience: durationFlag('wait', flags.wait),
      isNamed: Boolean(process.env.COMPOSE_PROJECT_NAME),
      confirm: flags.yes ? () => Promise.resolve(true) : confirm,
      tell,
    })
    printUp(result, dryRun, (line) => this.log(line))
    return result
  }
}
