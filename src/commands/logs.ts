import { stripVTControlCharacters } from 'node:util'
import { Flags } from '@oclif/core'
import { argument } from '../cli/base.js'
import { StackCommand } from '../cli/stack-command.js'
import { paint } from '../cli/style.js'
import { printable } from '../printable.js'
import { logsOf, readable } from '../status/logs.js'

export default class Logs extends StackCommand {
  static override enableJsonFlag = false
  static override summary = "Show services' logs, merged with those of their bridges."
  static override examples = ['socket-gen logs blog --follow', 'socket-gen logs proxy --since "1 hour ago"']
  static override strict = false
  static override args = { service: argument('One or more, or "proxy" or "watch". Default: all.') }
  static override flags = {
    follow: Flags.boolean({ summary: 'Keep showing new lines.', default: false }),
    lines: Flags.integer({
      char: 'n',
      summary: 'How many journal entries to look back.',
      default: 200,
      min: 0,
      helpValue: 'N',
    }),
    since: Flags.string({ summary: 'Start at this time, as journalctl reads it.', helpValue: 'TIME' }),
    json: Flags.boolean({ summary: 'Print one JSON object a line.' }),
  }

  async run(): Promise<void> {
    const { flags, argv } = await this.parse(Logs)
    const layout = await this.layout(flags)
    // --follow would otherwise go on with no reader.
    process.stdout.once('error', () => process.exit())
    for await (const line of logsOf(layout, argv as string[], flags)) {
      const source = line.unit.slice(layout.name.length + 1).replace(/\.service$/, '')
      const time = new Date(line.time).toLocaleString('sv')
      const lead = `${paint(process.stdout, 'dim', time)} ${paint(process.stdout, 'cyan', source)}`
      this.log(flags.json ? JSON.stringify(line) : `${lead}  ${printable(stripVTControlCharacters(readable(line)))}`)
    }
  }
}
