import { existsSync } from 'node:fs'
import { Flags } from '@oclif/core'
import { argument } from '../cli/base.js'
import { StackCommand } from '../cli/stack-command.js'
import { say } from '../cli/style.js'
import { UserError } from '../errors.js'
import { readPlan, servedBy } from '../installed/plans.js'
import type { Layout } from '../stack/paths/layout.js'
import { type Outcome, renew } from '../tls/renew.js'

function planFileOf(layout: Layout): string {
  const { name, planFile } = servedBy(layout)
  if (!existsSync(planFile)) throw new UserError(`The stack "${name}" is not installed. Run "socket-gen up" first.`)
  return planFile
}

const describe = ({ name, state, expires, renewAt, retryAt, error }: Outcome) =>
  `${name}: ${state}, ${expires ? `valid until ${expires}, due at ${renewAt}` : `next try after ${retryAt}: ${error}`}`

export default class Renew extends StackCommand {
  static override summary = 'Order the ACME certificates that are missing or due.'
  static override description = '"up" installs a timer that does this. It uses the settings of the last "up".'
  static override examples = ['socket-gen renew', 'socket-gen renew blog.example.com --force']
  static override strict = false
  static override args = {
    name: argument('One or more, which are tried even if they failed a moment ago. Default: all.'),
  }
  static override flags = {
    force: Flags.boolean({ summary: 'Order now, even what is not due or failed a moment ago.' }),
    plan: Flags.string({ hidden: true, exclusive: ['file'] }),
  }

  async run(): Promise<{ certificates: Outcome[] }> {
    const { flags, argv } = await this.parse(Renew)
    const plan = readPlan(flags.plan ?? planFileOf(await this.layout(flags)))
    const certificates = await renew(plan, { names: argv as string[], force: flags.force, say })
    // The timer runs often, and would fill the journal with what has not changed.
    const shown = certificates.filter(({ state }) => !flags.plan || state === 'issued' || state === 'failed')
    for (const outcome of shown) this.log(describe(outcome))
    if (certificates.length === 0 && !flags.plan) this.log('No name uses "tls: acme".')
    if (certificates.some(({ error }) => error !== undefined)) process.exitCode = 1
    return { certificates }
  }
}
