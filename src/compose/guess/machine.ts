// What this machine holds already, so that an imported stack keeps out of its way.
import type { Listener } from '../../addresses.js'
import { allStacks } from '../../installed/plans.js'
import { stored } from '../../installed/stored.js'
import { layoutOf } from '../../stack/paths/layout.js'
import { listenersOf } from '../../stack/plans/proxy.js'
import { hardLimits, listeningIn } from '../../system/kernel/proc.js'

export interface InstalledStack {
  name: string
  /** Its stack file. */
  file?: string
  /** Its proxy's ports and those that it publishes, whether or not it runs. */
  listeners: Listener[]
}

export interface Neighbours {
  stacks: InstalledStack[]
  listening: Listener[]
  /** The highest `ulimits` that this account may set, by name. */
  limits: Record<string, number>
}

export function findNeighbours(): Neighbours {
  const stacks = allStacks(layoutOf('any')).map((layout) => {
    const plan = stored.plan.peek(layout)
    // One that uses another's proxy has no such ports.
    const own = plan && !plan.layout.front ? listenersOf(plan) : []
    const published = stored.gateway.peek(layout)?.published.map(({ listener }) => listener) ?? []
    return { name: layout.name, file: stored.installed.peek(layout)?.stackFile, listeners: [...own, ...published] }
  })
  return { stacks, listening: listeningIn(), limits: hardLimits() }
}
