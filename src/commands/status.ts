import { Flags } from '@oclif/core'
import { StackCommand } from '../cli/stack-command.js'
import { statusTable } from '../cli/status-table.js'
import { warnOf } from '../cli/style.js'
import { openFile } from '../compose/open.js'
import { unfinishedOperation } from '../installed/operation.js'
import { asServed, describedIfUp } from '../installed/plans.js'
import { readReport } from '../installed/stored.js'
import { behind, type Layout } from '../stack/paths/layout.js'
import { planOf } from '../stack/plans/proxy.js'
import { type Edge, edgesOf, graphAsMermaid, graphAsText } from '../status/graph.js'
import { isWell, type Row, statusOf } from '../status/status.js'

/** Of what is installed, or else of what the file would install. */
async function graphOf(layout: Layout, file?: string): Promise<Edge[]> {
  const installed = describedIfUp(layout)
  if (installed) return edgesOf(installed, readReport(layout).hosts)
  const [stack, { summarise }] = await Promise.all([openFile(file), import('../quadlet/summary.js')])
  return edgesOf(
    { plan: asServed(planOf(stack, behind(layout, stack.proxy.stack))), summary: summarise(stack, []) },
    [],
  )
}

export default class Status extends StackCommand {
  static override summary = 'Show each service and discovered host.'
  static override examples = ['socket-gen status', 'socket-gen status --graph', 'socket-gen status --graph --mermaid']
  static override flags = {
    graph: Flags.boolean({ summary: 'Show who can reach whom, and what can reach the outside.' }),
    check: Flags.boolean({
      summary:
        'Exit with 1 if a service has failed, is unhealthy or is stopped, the gateway is down, or work was cut short.',
      exclusive: ['graph', 'mermaid'],
    }),
    mermaid: Flags.boolean({ summary: 'Show that graph as a Mermaid diagram.' }),
  }

  async run(): Promise<{ stack: string; rows?: Row[]; unfinished?: string; edges?: Edge[] }> {
    const { flags } = await this.parse(Status)
    const layout = await this.layout(flags)
    if (flags.graph || flags.mermaid) {
      const edges = await graphOf(layout, flags.file)
      this.log(flags.mermaid ? graphAsMermaid(edges) : graphAsText(edges))
      return { stack: layout.name, edges }
    }
    const rows = await statusOf(layout)
    this.log(statusTable(rows))
    const unfinished = unfinishedOperation(layout)
    if (unfinished) warnOf([`${unfinished.message} ${unfinished.fix}`])
    if (flags.check && !(await isWell(layout, rows))) process.exitCode = 1
    return { stack: layout.name, rows, unfinished: unfinished?.kind }
  }
}
