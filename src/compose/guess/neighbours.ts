// What this machine holds already, so that an imported stack keeps out of its way.
import { type Listener, overlap } from '../../addresses.js'
import { allStacks } from '../../installed/plans.js'
import { stored } from '../../installed/stored.js'
import { layoutOf } from '../../stack/paths/layout.js'
import { listenersOf } from '../../stack/plans/proxy.js'
import { hardLimits, listeningIn, lowestPort, whyNotBindable } from '../../system/kernel/proc.js'
import { configuredPorts } from '../convert/clues.js'
import { type Draft, mappingsIn, type Note, unique } from '../model.js'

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

const listenerOf = (address: string, port: number): Listener => ({
  port,
  address: address.replace(/[[\]]/g, '') || undefined,
})

/** The ports of this machine: those that were published stay, and the proxy and random ones take what is free. */
export class HostPorts {
  private readonly taken: Listener[] = []

  constructor(
    private readonly stack: string,
    private readonly machine: Neighbours,
    drafts: Draft[],
  ) {
    for (const draft of drafts) {
      const { from, to, known } = draft
      if (to.network !== 'host') continue
      const stated = [...mappingsIn(from.ports), ...mappingsIn(from.expose)].map(({ inner }) => inner)
      this.taken.push(...[...stated, ...configuredPorts(draft), ...(known?.ports ?? [])].map((port) => ({ port })))
    }
  }

  /** The other stack that has this port. */
  holderOf(address: string, port: number): string | undefined {
    return this.machine.stacks.find(
      ({ name, listeners }) =>
        name !== this.stack && listeners.some((each) => overlap(each, listenerOf(address, port))),
    )?.name
  }

  isTaken(address: string, port: number): boolean {
    return this.taken.some((each) => overlap(each, listenerOf(address, port))) || Boolean(this.holderOf(address, port))
  }

  keep(address: string, port: number): number {
    this.taken.push(listenerOf(address, port))
    return port
  }

  /** Takes the first port from this one up that nothing has. What an earlier import of this stack holds is free. */
  takeFree(address: string, from: number): number {
    const own = this.machine.stacks.find(({ name }) => name === this.stack)?.listeners ?? []
    const has = (listeners: Listener[], port: number) => listeners.some((each) => overlap(each, { port }))
    let port = from
    while (this.isTaken(address, port) || (has(this.machine.listening, port) && !has(own, port))) port++
    return this.keep(address, port)
  }

  /** Only the lowest is named, since its command covers the others. */
  lowPortNotes(): Note[] {
    const ports = unique(this.taken.flatMap((each) => ('port' in each && each.port < lowestPort() ? each.port : [])))
    if (ports.length === 0) return []
    ports.sort((a, b) => a - b)
    const message = `The stack keeps port ${ports.join(', ')}, and ${whyNotBindable({ port: Math.min(...ports) })}`
    return [{ path: [], message, rank: 'blocker' }]
  }
}

export function publishPorts(drafts: Draft[], ports: HostPorts): void {
  for (const { mappings, blocker } of drafts) {
    for (const { address, outer, udp } of mappings) {
      if (!outer) continue
      const holder = !udp && ports.holderOf(address, outer)
      const message = `The stack "${holder}" has this port already. Change it in one of the two.`
      if (holder) blocker('publish', message, String(outer))
      ports.keep(address, outer)
    }
  }
  for (const { mappings, to, guess } of drafts) {
    const entries = mappings.map(({ address, outer: given, inner, udp }) => {
      const outer = given ?? ports.takeFree(address, inner < 1024 ? inner + 10_000 : inner)
      if (!given) guess('publish', 'A random port is now a fixed one.', `${outer}:${inner}`)
      return `${address && `${address}:`}${outer}:${inner}${udp ? '/udp' : ''}`
    })
    to.publish = unique(entries)
  }
}
