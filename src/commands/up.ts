import { Flags } from '@oclif/core'
import { BaseCommand, fileFlag } from '../cli/base.js'
import { up, type UpResult } from '../host/up.js'
import { loadStack } from '../stack/load.js'

export default class Up extends BaseCommand {
  static override summary = 'Make this machine match the stack file.'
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
    'dry-run': Flags.boolean({ summary: 'Show what would change, and change nothing.', default: false }),
    pull: Flags.boolean({ summary: 'Look for newer images too.', default: false }),
    rollback: Flags.boolean({
      summary: 'Put the previous version back if the new one fails. On by default.',
      default: true,
      allowNo: true,
    }),
  }

  async run(): Promise<UpResult> {
    const { flags } = await this.parse(Up)
    const dryRun = flags['dry-run']
    const result = await up(loadStack(flags.file), {
      dryRun,
      pull: flags.pull,
      rollback: flags.rollback,
      say: this.say,
    })
    if (result.diff) this.log(result.diff)
    const steps = [
      [dryRun ? 'Would pull' : 'Pulled', result.pulled],
      [dryRun ? 'Would build' : 'Built', result.built],
      [dryRun ? 'Would remove' : 'Removed', result.stopped],
      [dryRun ? 'Would start' : 'Started', result.started],
      [dryRun ? 'Would restart' : 'Restarted', result.restarted],
      ['Asleep until used:', result.asleep],
    ] as const
    for (const [verb, items] of steps) if (items.length > 0) this.log(`${verb} ${items.join(', ')}`)
    const done = [result.written, result.removed, ...steps.map(([, items]) => items)].flat()
    if (done.length === 0) this.log(`${result.stack} is up to date.`)
    if (!dryRun) for (const { url, service } of result.routes) this.log(`  ${url} → ${service}`)
    for (const { service, network } of result.networked) this.log(`  ${service} has a real network: ${network}`)
    this.warnOf(result.warnings)
    return result
  }
}
