// One stack, as the gateway serves it.
import { type Callee, type GatewayPlan, INNER_PORTS } from '../stack/plans/gateway.js'
import { foreign } from '../stack/graph.js'
import { within } from '../stack/ranges.js'
import type { Systemd } from '../system/systemd/manager.js'
import { Target } from './target.js'
import type { Containers } from './containers/running.js'
import type { LaneContext } from './tcp/lane.js'
import type { Surroundings } from './surroundings.js'
import type { CallRecord } from './call-record.js'

export interface Context extends LaneContext {
  machine: Surroundings
  containers: Containers
  systemd: Systemd
}

/** The proxy is called like a service that listens on its loopback. */
const proxyOf = ({ proxy: { unit, pidFile } }: GatewayPlan): Callee => ({
  replicas: [{ unit, pidFile, readyFile: pidFile, wakeUnit: unit }],
  ports: Object.values(INNER_PORTS),
  localClients: false,
  startTimeout: 30_000,
  neverLocal: true,
})

export class ServedStack {
  readonly services = new Map<string, Target>()
  readonly proxy: Target

  constructor(
    public plan: GatewayPlan,
    readonly record: CallRecord,
    readonly context: Context,
    private readonly neighbours: Map<string, ServedStack>,
  ) {
    this.proxy = new Target(proxyOf(plan), context.containers, context.systemd)
    this.follow(plan)
  }

  follow(plan: GatewayPlan): void {
    this.plan = plan
    this.proxy.follow(proxyOf(plan))
    for (const name of this.services.keys()) if (!Object.hasOwn(plan.callees, name)) this.services.delete(name)
    for (const [name, callee] of Object.entries(plan.callees)) {
      const service = this.services.get(name) ?? new Target(callee, this.context.containers, this.context.systemd)
      const { doors = [] } = plan.callers.find((caller) => caller.name === name) ?? {}
      service.follow(callee)
      service.doorPorts = doors.flatMap(({ address, port }) => (['127.0.0.1', '::1'].includes(address) ? port : []))
      this.services.set(name, service)
    }
  }

  /** Its own, or with STACK/SERVICE another stack's. */
  serviceNamed(name: string): Target | undefined {
    const other = foreign(name)
    return other ? this.neighbours.get(other.stack)?.services.get(other.service) : this.services.get(name)
  }

  isOutside(address: string): boolean {
    return !within(address, this.plan.subnet)
  }
}
