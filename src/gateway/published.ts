// Published ports. They belong to the gateway and not to a stack, so that one can move between services and stay open.
import { chmodSync, lstatSync, mkdirSync, rmSync } from 'node:fs'
import { dirname } from 'node:path'
import { formatListener, type Listener } from '../addresses.js'
import { codeOf, messageOf } from '../errors.js'
import type { ProxyVersion } from '../stack/schema/network-fields.js'
import { classOf, within } from '../stack/ranges.js'
import { frontOf } from '../stack/plans/subnet.js'
import { close } from '../system/kernel/libc.js'
import { destinationOf, type Endpoint, listen, openHostSocket, type Place, send } from '../system/kernel/sockets.js'
import { Lane, type LaneContext, type Passage } from './tcp/lane.js'
import { proxyHeader } from './tcp/proxy-header.js'
import type { ServedStack } from './stack.js'

export interface Publication {
  stack: ServedStack
  listener: Listener
  service: string
  port: number
  proxyProtocol?: ProxyVersion
}

async function open(listener: Listener): Promise<number> {
  if ('path' in listener) {
    mkdirSync(dirname(listener.path), { recursive: true, mode: 0o700 })
    if (lstatSync(listener.path, { throwIfNoEntry: false })?.isSocket()) rmSync(listener.path)
    const fd = listen(await openHostSocket(listener), listener)
    chmodSync(listener.path, 0o666)
    return fd
  }
  const at = async (address: string) => {
    const place: Place = { address, port: listener.port }
    return listen(await openHostSocket(place), place)
  }
  if (listener.address) return at(listener.address)
  return at('::').catch((error: Error) => (codeOf(error) === 'EAFNOSUPPORT' ? at('0.0.0.0') : Promise.reject(error)))
}

/** A client keeps its address, unless the service would take it for itself or a neighbour, or it is not IPv4. */
export function sourceFor(peer: Endpoint | undefined, subnet: string): string {
  const { address = '::' } = peer ?? {}
  const usable = !address.includes(':') && !/^(loopback|unusable)$/.test(classOf(address)) && !within(address, subnet)
  return usable ? address : frontOf(subnet)
}

/** A new socket always has room for so few bytes. */
function sendFirst(fd: number, header: Buffer): number {
  if (send(fd, header, header.length) === header.length) return fd
  close(fd)
  throw new Error('The service closed the connection.')
}

export class PublishedPort {
  private lane?: Lane
  private retry?: NodeJS.Timeout
  private closed = false
  /** Why it is not open. */
  problem?: string

  constructor(
    public publication: Publication,
    private readonly context: LaneContext,
  ) {}

  /** Keeps trying while the port is someone else's, such as a unit of an earlier version that is about to stop. */
  async open(pause = 10): Promise<void> {
    const { listener } = this.publication
    const name = `Port ${formatListener(listener)}`
    clearTimeout(this.retry)
    if (this.lane || this.closed) return
    try {
      const fd = await open(listener)
      const lane = (this.lane = new Lane(name, this.context))
      lane.listen(fd, (client, peer) => this.admit(lane, client, peer))
      this.problem = undefined
      if (this.closed) lane.close(true)
    } catch (error) {
      if (this.lane) return
      this.problem = `${name} cannot be opened: ${messageOf(error)}.`
      if (pause > 100) this.context.warn(this.problem)
      clearTimeout(this.retry)
      this.retry = setTimeout(() => void this.open(Math.min(pause * 1.003, 1000)), pause)
    }
  }

  close(): void {
    const { listener } = this.publication
    this.closed = true
    clearTimeout(this.retry)
    if (this.lane && 'path' in listener) rmSync(listener.path, { force: true })
    this.lane?.close(true)
  }

  private admit(lane: Lane, client: number, peer?: Endpoint): Passage | undefined {
    const { stack, service: name, port, proxyProtocol } = this.publication
    const service = stack.services.get(name)
    if (!service) return undefined
    const header =
      proxyProtocol && proxyHeader(proxyProtocol, peer, destinationOf(client, peer?.address.includes(':') ?? false))
    // A service believes a header only from an address that it knows.
    const source = sourceFor(header ? undefined : peer, stack.plan.subnet)
    const connect = () => service.connect({ lane, port, source })
    return {
      done: service.use(),
      open: header ? async () => sendFirst(await connect(), header) : connect,
      allowed: () => true,
    }
  }
}
