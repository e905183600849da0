import { Flags } from '@oclif/core'
import { argument } from '../cli/base.js'
import { callLine, callsTable, newCalls, suggestionsAsYaml, unrecordedNote } from '../cli/calls.js'
import { StackCommand } from '../cli/stack-command.js'
import { say } from '../cli/style.js'
import { type Calls, callsOf } from '../status/calls.js'

export default class Egress extends StackCommand {
  static override summary = 'Show what services have called, and what they were refused.'
  static override description =
    'To tighten a service, let it run with "egress: [internet]" for a while, and then use --suggest.'
  static override examples = ['socket-gen egress', 'socket-gen egress reader --suggest']
  static override args = { service: argument('One service. Default: all.') }
  static override flags = {
    follow: Flags.boolean({
      summary: 'Keep showing new calls. With --json, each is one line.',
      exclusive: ['suggest'],
    }),
    suggest: Flags.boolean({ summary: 'Print the "egress" list that would allow just these calls.' }),
  }

  async run(): Promise<Calls> {
    const { flags, args } = await this.parse(Egress)
    const layout = await this.layout(flags)
    const result = callsOf(layout, args.service)
    this.log(flags.suggest ? suggestionsAsYaml(result.suggestions) : callsTable(result.calls))
    if (result.unrecorded.length > 0) say(unrecordedNote(result))
    if (!flags.follow) return result
    process.stdout.once('error', () => process.exit())
    for await (const call of newCalls(() => callsOf(layout, args.service)))
      process.stdout.write(`${this.jsonEnabled() ? JSON.stringify(call) : callLine(call)}\n`)
    return result
  }
}
