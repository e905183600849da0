// What this machine holds already, so that an imported stack keeps out of its way.
import { dirname } from 'node:path'
import type { Listener } from '../../addresses.js'
import { type GatewayPlan, gatewayPlanFile } from '../../stack/plans/gateway.js'
import { layoutOf, siblingOf } from '../../stack/paths/layout.js'
import type { Plan } from '../../stack/plans/proxy.js'
import { type State, stateFile } from '../../stack/state.js'
import { listDirectory, readIfExists } from '../../system/files.js'
import { hardLimits, listeningIn } from '../../system/kernel/proc.js'

export interface InstalledStack {
  name: string
  /** Its stack file. */
  file?: string
  /** Its proxy's ports and those that it publishes, whether or not it runs. */
  listeners: Listener[]
}

export interface Machine {
  stacks: InstalledStack[]
  listening: Listener[]
  /** The highest `ulimits` that this account may set, by name. */
  limits: Record<string, number>
}

/** `up` reports a damaged plan. Here it only holds no port. */
function readPlan<Shape>(file: string): Partial<Shape> {
  try {
    return { ...(JSON.parse(readIfExists(file) ?? '{}') as Partial<Shape>) }
  } catch {
    return {}
  }
}

export function surveyMachine(): Machine {
  const any = layoutOf('any')
  const stacks = listDirectory(dirname(any.stateDir)).map((name) => {
    const layout = siblingOf(any, name)
    const plan = readPlan<Plan>(layout.planFile)
    // One that uses another's proxy has no such ports.
    const { http = [], https = [] } = plan.layout?.front ? {} : plan
    const { published = [] } = readPlan<GatewayPlan>(gatewayPlanFile(layout))
    const { stackFile: file } = readPlan<State>(stateFile(layout))
    return { name, file, listeners: [...http, ...https, ...published.map(({ listener }) => listener)] }
  })
  return { stacks, listening: listeningIn(), limits: hardLimits() }
}
