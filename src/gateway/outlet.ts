// The gateway's presence in one running container: its listeners, its DNS, and what becomes of each call.
import { dirname, join } from 'node:path'
import { codeOf } from '../errors.js'
import {
  type Call,
  type Caller,
  CATCH_PORT,
  DNS_ADDRESS,
  DNS_PORT,
  getsDns,
  INNER_PORTS,
  MACHINE_CALL,
} from '../stack/plans/gateway.js'
import { frontOf } from '../stack/plans/subnet.js'
import { classOf } from '../stack/ranges.js'
import { MACHINE_ADDRESS, parseEgress } from '../stack/schema/egress.js'
import { readIfExists } from '../system/files.js'
import { close } from '../system/kernel/libc.js'
import { NAME_SERVER_PORT, type NameServer } from '../system/kernel/resolver.js'
import { bind, destinationOf, type Endpoint, listen, openHostSocket, setOptions } from '../system/kernel/sockets.js'
import type { Running } from './containers/running.js'
import { DnsServer } from './dns/server.js'
import { Grants } from './dns/grants.js'
import { Lane, type Passage } from './tcp/lane.js'
import { Lookups } from './dns/lookups.js'
import { answer } from './dns/answers.js'
import { allows, type Destination, judge, machineAddress, type Verdict } from './policy.js'
import { addDoors, redirect, rulesOf } from './containers/redirect.js'
import type { ServedStack } from './stack.js'

/** A container's connect() always succeeds, so it never tries a name's next address. The gateway does, this many. */
const MOST_TRIES = 4

/** What a service with a real network may look up. Its calls do not come this way, so nothing is recorded. */
const ANYWHERE = ['internet', 'lan', '0.0.0.0/0', '::/0'].map(parseEgress)

/** Hears of each outside address that a connection is led to, and of the name that gave it. */
type Trying = (address: string, name?: string) => void

export class Outlet {
  private readonly lane: Lane
  private readonly grants: Grants
  private readonly lookups = new Lookups(() => this.caller.dns?.map((address) => this.nameServerAt(address)))
  private readonly listeners = new Map<string, () => void>()
  private dns?: DnsServer
  private rules?: string
  private closed = false

  constructor(
    private readonly stack: ServedStack,
    private caller: Caller,
    readonly running: Running,
  ) {
    this.lane = new Lane(caller.unit, stack.context)
    this.grants = new Grants(join(dirname(caller.pidFile), 'grants'), `${running.pid} ${running.namespace.inode}`)
  }

  /** Makes the container match the plan. Connections that are still allowed are not touched. */
  async follow(caller: Caller): Promise<void> {
    this.caller = caller
    this.lane.review()
    const { namespace, pid } = this.running
    if (namespace.isHost) throw new Error("It is in the machine's own network.")
    const ipv6 = Boolean(readIfExists(`/proc/${pid}/net/if_inet6`))
    const rules = caller.catches === 'nothing' ? undefined : rulesOf(caller, this.stack.plan.subnet)
    if (rules && rules !== this.rules) await redirect(namespace, caller, this.stack.plan.subnet, ipv6)
    if (!rules) await addDoors(namespace, caller)
    this.rules = rules
    if (this.running.gone || this.closed) return
    if (getsDns(caller)) this.dns ??= this.serveDns()
    const places = [
      ...(rules ? [] : caller.doors),
      ...(rules && ipv6 ? [{ address: '::1', port: CATCH_PORT }] : []),
      // Last, since the container's hook waits for this one.
      { address: '127.0.0.1', port: CATCH_PORT },
    ]
    const wanted = new Map(places.map((place) => [`${place.address} ${place.port}`, place]))
    for (const [key, stop] of this.listeners) if (!wanted.has(key) && this.listeners.delete(key)) stop()
    for (const [key, place] of wanted) {
      if (this.listeners.has(key)) continue
      const admit = (fd: number) => this.admit(destinationOf(fd, place.address.includes(':')))
      this.listeners.set(key, this.lane.listen(listen(namespace.socket(place), place), admit))
    }
  }

  close(cut: boolean): void {
    this.closed = true
    this.dns?.close()
    this.lane.close(cut)
  }

  private serveDns(): DnsServer {
    const { namespace } = this.running
    const place = { address: DNS_ADDRESS, port: DNS_PORT }
    const udp = bind(namespace.socket(place, 'datagram'), place)
    try {
      return new DnsServer(udp, listen(namespace.socket(place), place), (question) => {
        const { grants, lookups, stack } = this
        const { resolves } = this.caller
        const caller = resolves ? { ...this.caller, egress: ANYWHERE, publicNames: [] } : this.caller
        const note = (to: string, refused: boolean) => resolves || this.note({ via: 'egress', to, refused })
        return answer({ plan: stack.plan, machine: stack.context.machine, caller, grants, lookups, note }, question)
      })
    } catch (error) {
      close(udp)
      throw error
    }
  }

  /** An address in `dns` means what it would to the service: perhaps itself, a linked service, or the machine. */
  private nameServerAt(address: string): NameServer {
    const { caller, lane, stack, running } = this
    const place = { address, port: NAME_SERVER_PORT }
    const link = caller.links.find((each) => each.address === address)
    if (!link) {
      if ([MACHINE_ADDRESS, frontOf(stack.plan.subnet)].includes(address)) return machineAddress(this.own) ?? address
      // With a real network, the server may lie behind the service's own tunnel.
      const isInside = caller.resolves || address === caller.address || classOf(address) === 'loopback'
      return isInside ? async () => lane.connect(running.namespace.socket(place), place) : address
    }
    return async () => {
      const service = link.closed ? undefined : stack.serviceNamed(link.service)
      this.note({ via: 'link', to: link.service, port: place.port, refused: !service })
      if (!service) throw new Error(`${link.service} is not there.`)
      return service.connect({ lane, port: place.port, source: caller.address }).finally(service.use())
    }
  }

  private note(call: Pick<Call, 'via' | 'to' | 'port' | 'refused'>): void {
    this.stack.record.add({ service: this.caller.group, ...call })
  }

  private get own(): string[] {
    return this.stack.context.machine.routes().own
  }

  private admit(destination?: Endpoint): Passage | undefined {
    if (!destination) return undefined
    const { address, port } = destination
    const name = this.grants.claim(address)
    const names = name ? [name, ...this.grants.namesOf(address)] : []
    const verdictNow = () => judge(this.stack.plan, this.caller, { address, port, names }, this.own)
    const verdict = verdictNow()
    // It may have been led to another address than the one that it asked for.
    let reached: Destination | undefined
    const allowed = () =>
      JSON.stringify(verdictNow()) === JSON.stringify(verdict) &&
      (!reached || allows(this.caller.egress, reached, this.own))
    const opened = this.passageFor(verdict, destination, name, (each, as) => {
      reached = { address: each, port, names: as ? [as, ...names] : names }
    })
    return opened && { ...opened, allowed }
  }

  private passageFor(verdict: Verdict, { address, port }: Endpoint, name: string | undefined, trying: Trying) {
    const { lane, stack } = this
    const source = this.caller.address
    switch (verdict.to) {
      case 'link': {
        this.note({ via: 'link', to: verdict.service, port, refused: verdict.closed === true })
        const service = verdict.closed ? undefined : stack.serviceNamed(verdict.service)
        return service && { done: service.use(), open: () => service.connect({ lane, port, source }) }
      }
      case 'proxy': {
        this.note({ via: 'proxy', to: verdict.name, port, refused: false })
        const inner = verdict.secure ? INNER_PORTS.https : INNER_PORTS.http
        return { open: () => stack.proxy.connect({ lane, port: inner, source }) }
      }
      case 'address':
        this.note({ via: 'egress', to: name ?? address, port, refused: false })
        return { open: () => this.toOutside([address], port, trying, name) }
      case 'machine':
        this.note({ via: 'egress', to: MACHINE_CALL, port, refused: false })
        return { open: () => this.toOutside([machineAddress(this.own) ?? []].flat(), port, trying) }
      case 'name':
        return { open: () => this.toName(verdict.name, port, trying) }
      case 'nowhere':
        this.note({
          via: 'egress',
          to: address === MACHINE_ADDRESS ? MACHINE_CALL : (name ?? address),
          port,
          refused: true,
        })
        return undefined
    }
  }

  private sift(addresses: string[], port: number, name: string): string[] {
    return addresses.filter((address) => allows(this.caller.egress, { address, port, names: [name] }, this.own))
  }

  private async toName(name: string, port: number, trying: Trying): Promise<number> {
    const addresses = this.sift(await this.lookups.addressesOf(name), port, name)
    this.note({ via: 'egress', to: name, port, refused: addresses.length === 0 })
    return this.toOutside(addresses, port, (address) => trying(address, name))
  }

  /** If those fail, the other addresses that DNS gave for `name` are tried. */
  private async toOutside(addresses: string[], port: number, trying: Trying, name?: string): Promise<number> {
    const queue = [...addresses]
    for (let i = 0, address; i < MOST_TRIES && (address = queue[i]); i++) {
      const place = { address, port }
      trying(address)
      try {
        const fd = await openHostSocket(place)
        setOptions(fd, 'noDelay', 'keepAlive', 'shortQueue')
        return await this.lane.connect(fd, place)
      } catch (error) {
        if (codeOf(error) === 'EMFILE') throw error
        const others = i === 0 && name ? this.sift(this.grants.addressesOf(name), port, name) : []
        queue.push(...others.filter((other) => other !== address && this.stack.isOutside(other)))
      }
    }
    throw new Error('No address answers.')
  }
}
