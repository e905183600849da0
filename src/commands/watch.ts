import { Flags } from '@oclif/core'
import { BaseCommand, fileFlag, scopeFlag } from '../cli/base.js'
import { readPlan, watchStack } from '../discovery/watch-stack.js'
import { layoutOf } from '../layout.js'
import { planOf } from '../proxy/plan.js'
import { loadStack } from '../stack/load.js'

export default class Watch extends BaseCommand {
  static override enableJsonFlag = false
  static override summary = "Keep the proxy's config in step with the sockets on disk."
  static override description = '"up" installs this as a unit.'
  static override examples = ['<%= config.bin %> watch', '<%= config.bin %> watch --once']
  static override flags = {
    file: fileFlag,
    once: Flags.boolean({ summary: 'Make one pass and exit.', default: false }),
    scope: scopeFlag,
    plan: Flags.string({ hidden: true, exclusive: ['file'] }),
  }

  async run(): Promise<void> {
    const { flags } = await this.parse(Watch)
    if (flags.plan) return watchStack(readPlan(flags.plan), flags.once)
    const stack = loadStack(flags.file)
    return watchStack(planOf(stack, layoutOf(stack.name, flags.scope)), flags.once)
  }
}
