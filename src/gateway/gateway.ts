// Keeps the gateway in step with the plans of the account's stacks, and with their containers.
import { isIP } from 'node:net'
import { formatListener } from '../addresses.js'
import { messageOf } from '../errors.js'
import { stacksWithPlans } from '../installed/plans.js'
import { callFiles, stored } from '../installed/stored.js'
import { foreign } from '../stack/graph.js'
import { type Layout, siblingOf } from '../stack/paths/layout.js'
import { type GatewayPlan, MACHINE_CALL } from '../stack/plans/gateway.js'
import { matchesName } from '../stack/plans/route.js'
import { CallRecord } from './call-record.js'
import { Outlet } from './outlet.js'
import type { Request } from './control.js'
import { callersNow, completed, hasJoinedAs, widened } from './plans.js'
import { allows, allowsMachine, sourceOf } from './policy.js'
import { PublishedPort } from './published.js'
import { type Context, ServedStack } from './stack.js'

type Held = { outlet: Outlet; following: Promise<string | void>; plan?: GatewayPlan }

export class Gateway {
  private readonly plans = new Map<string, GatewayPlan>()
  private readonly stacks = new Map<string, ServedStack>()
  /** By the caller's unit. */
  private readonly outlets = new Map<string, Held>()
  private readonly ports = new Map<string, PublishedPort>()

  constructor(
    /** That of any stack of the account. */
    private readonly layout: Layout,
    private readonly context: Context,
  ) {}

  get lanes(): number {
    return this.outlets.size + this.ports.size
  }

  /** Reads every plan again. */
  async reloadAll(): Promise<void> {
    const names = new Set([...this.stacks.keys(), ...stacksWithPlans(this.layout)])
    for (const name of names) this.read({ stack: name, widen: false })
    await this.enforce()
  }

  /** Reads one stack's plan again. Resolves, once it is in force, to what does not work. */
  async reload(request: Request): Promise<string[]> {
    const unread = this.read(request)
    await this.enforce()
    const stack = this.stacks.get(request.stack)
    const ports = [...this.ports.values()].filter((port) => port.publication.stack === stack)
    const outlets = await Promise.all(
      (stack?.plan.callers ?? []).map(async ({ unit }) => this.outlets.get(unit)?.following),
    )
    return [unread, ...ports.map((port) => port.problem), ...outlets].filter((text) => typeof text === 'string')
  }

  /** Gives each caller that runs its outlet, and drops the others. */
  async attach(): Promise<void> {
    const { containers, warn } = this.context
    const callers = new Map(
      [...this.stacks.values()].flatMap((stack) =>
        callersNow(stack.plan).map((caller) => [caller.unit, { stack, caller }]),
      ),
    )
    for (const [unit, { outlet }] of this.outlets) {
      const { caller } = callers.get(unit) ?? {}
      if (caller && containers.find(caller) === outlet.running) continue
      // A one-off that has ended is no caller any more, but what it has sent is still delivered.
      outlet.close(!caller && !unit.includes('+'))
      this.outlets.delete(unit)
    }
    for (const [unit, { stack, caller }] of callers) {
      const running = containers.find(caller)
      // One that was started for another plan keeps what it has, until `up` restarts it.
      if (!running || !hasJoinedAs(caller)) continue
      const held = this.outlets.get(unit) ?? {
        outlet: new Outlet(stack, caller, running),
        following: Promise.resolve(),
      }
      this.outlets.set(unit, held)
      if (held.plan === stack.plan) continue
      held.plan = stack.plan
      held.following = held.following
        .then(() => (this.outlets.get(unit) === held ? held.outlet.follow(caller) : undefined))
        .catch((error: unknown) => {
          // The next look at it tries again.
          held.plan = undefined
          const problem = `${unit} has no way out: ${messageOf(error)}`
          if (!running.gone) warn(problem)
          return running.gone ? undefined : problem
        })
    }
    containers.sweep()
    await Promise.all([...this.outlets.values()].map(({ following }) => following))
  }

  save(): void {
    for (const { record } of this.stacks.values()) record.save(true)
  }

  /** A plan that cannot be read leaves the last good one in force, and the reason is returned. */
  private read({ stack: name, widen }: Request): string | undefined {
    try {
      const [before, plan] = [this.plans.get(name), stored.gateway.read(siblingOf(this.layout, name))]
      if (plan) this.plans.set(name, widen && before ? widened(before, plan) : plan)
      else this.plans.delete(name)
      return undefined
    } catch (error) {
      this.context.warn(messageOf(error))
      return messageOf(error)
    }
  }

  /** One stack's plan can change what another's means, so all are looked at. */
  private async enforce(): Promise<void> {
    for (const [name, { record }] of this.stacks) if (!this.plans.has(name) && this.stacks.delete(name)) record.stop()
    for (const [name, given] of this.plans) {
      const [stack, plan] = [this.stacks.get(name), completed(given, this.plans, this.layout)]
      const record = () => new CallRecord(callFiles(siblingOf(this.layout, name)))
      if (!stack) this.stacks.set(name, new ServedStack(plan, record(), this.context, this.stacks))
      else if (JSON.stringify(stack.plan) !== JSON.stringify(plan)) this.replan(stack, plan)
    }
    await Promise.all([this.publish(), this.attach()])
  }

  /** A refusal that the new plan would not repeat is nothing to report any more. */
  private replan(stack: ServedStack, plan: GatewayPlan): void {
    const { routes, searchDomains } = this.context.machine
    stack.follow(plan)
    stack.record.keepOnly(({ service, to, port, refused }) => {
      const caller = plan.callers.find(({ group }) => group === service)
      if (!caller || !refused) return caller !== undefined
      if (foreign(to)) return caller.links.some((link) => link.service === to && link.closed)
      if (to === MACHINE_CALL) return !allowsMachine(caller.egress, port)
      if (isIP(to)) return !allows(caller.egress, { address: to, port, names: [] }, routes().own)
      if (port === undefined) return sourceOf(plan, caller, to, searchDomains()).from === 'hosts'
      const lets = ({ kind, target }: (typeof caller.egress)[number]) => kind === 'internet' || matchesName(target, to)
      return !caller.egress.some((rule) => (rule.port ?? port) === port && lets(rule))
    })
  }

  private async publish(): Promise<void> {
    const wanted = new Map(
      [...this.stacks.values()].flatMap((stack) =>
        stack.plan.published.map((each) => [formatListener(each.listener), { stack, ...each }]),
      ),
    )
    for (const [key, port] of this.ports) if (!wanted.has(key) && this.ports.delete(key)) port.close()
    for (const [key, publication] of wanted) {
      const port = this.ports.get(key) ?? new PublishedPort(publication, this.context)
      port.publication = publication
      this.ports.set(key, port)
    }
    await Promise.all([...this.ports.values()].map((port) => port.open()))
  }
}
