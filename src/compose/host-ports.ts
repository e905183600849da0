// The ports that a stack and its proxy get on this machine, out of the way of what it holds already.
import { type Listener, overlap } from '../addresses.js'
import { InputError } from '../errors.js'
import { allStacks } from '../installed/plans.js'
import { stored } from '../installed/stored.js'
import type { Conversion } from '../stack/conversion.js'
import { layoutOf } from '../stack/paths/layout.js'
import { listenersOf } from '../stack/plans/proxy.js'
import { stackSchema } from '../stack/schema/stack.js'
import { hardLimits, listeningIn, lowestPort, whyNotBindable } from '../system/kernel/proc.js'
import { configuredPorts } from './convert/clues.js'
import { compact, type Dict, type Draft, isDict, list, mappingsIn, type Note, str, unique } from './model.js'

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

/** Those of the installed version are used again. */
export type Guesses = Record<'earlier' | 'made', Conversion['guesses']>

/** The ports of this machine: those that were published stay, and the proxy and random ones take what is free. */
export class HostPorts {
  private readonly taken: Listener[] = []

  constructor(
    private readonly stack: string,
    private readonly machine: Neighbours,
    drafts: Draft[],
    private readonly guesses: Guesses,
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
    const others = this.machine.stacks.filter(({ name }) => name !== this.stack)
    return others.find(({ listeners }) => listeners.some((each) => overlap(each, listenerOf(address, port))))?.name
  }

  isTaken(address: string, port: number): boolean {
    return this.taken.some((each) => overlap(each, listenerOf(address, port))) || Boolean(this.holderOf(address, port))
  }

  keep(address: string, port: number): number {
    this.taken.push(listenerOf(address, port))
    return port
  }

  /** Takes the first port from this one up that nothing has. What an earlier import of this stack holds is free. */
  takeFree(purpose: string, address: string, from: number): number {
    const [kept] = this.guesses.earlier[purpose] ?? []
    const own = this.machine.stacks.find(({ name }) => name === this.stack)?.listeners ?? []
    const has = (listeners: Listener[], port: number) => listeners.some((each) => overlap(each, { port }))
    let port = kept ?? from
    while (this.isTaken(address, port) || (port !== kept && has(this.machine.listening, port) && !has(own, port)))
      port++
    this.guesses.made[purpose] = [port]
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
  for (const { name, mappings, to, guess } of drafts) {
    const entries = mappings.map(({ address, outer: given, inner, udp }) => {
      const outer =
        given ??
        ports.takeFree(
          `${name} ${address}:${inner}${udp ? '/udp' : ''}`,
          address,
          inner < 1024 ? inner + 10_000 : inner,
        )
      if (!given) guess('publish', 'A random port is now a fixed one.', `${outer}:${inner}`)
      return `${address && `${address}:`}${outer}:${inner}${udp ? '/udp' : ''}`
    })
    to.publish = unique(entries)
  }
}

const acmeEmail = ({ environment: env, from }: Draft): string | undefined =>
  env.LETSENCRYPT_EMAIL ?? env.DEFAULT_EMAIL ?? /acme\.email=([^\s"]+)/.exec(JSON.stringify(from.command ?? ''))?.[1]

/** Traefik may listen on any port inside its container. */
function oldPort(oldProxies: Draft[], usual: number) {
  const mappings = oldProxies.flatMap(({ from }) => mappingsIn(from.ports)).filter(({ udp }) => !udp)
  return mappings.find(({ inner }) => inner === usual) ?? mappings.find(({ outer }) => outer === usual)
}

export function sharedProxy(front: string, own: string, { stacks }: Neighbours, notes: Note[]): Dict {
  if (front === own || !stackSchema.shape.name.safeParse(front).success)
    throw new InputError(`--proxy must be the name of another stack, not ${JSON.stringify(front)}.`)
  if (!stacks.some(({ name, listeners }) => name === front && listeners.length > 0)) {
    const message = `No stack "${front}" is installed. Run "socket-gen up" for it first.`
    notes.push({ path: ['proxy', 'stack'], message, rank: 'blocker' })
  }
  return { stack: front }
}

export function replacementNotes(stack: string, oldProxies: Draft[], isFront: boolean): Note[] {
  const join = oldProxies[0]?.direct
    ? `give each app "x-socket-gen: { proxy: { stack: ${stack} } }"`
    : `import each app with "--proxy ${stack}"`
  const replaced = ({ key }: Draft) =>
    `The stack's proxy replaces ${key}. That service's own settings, certificates and other ports were left out.`
  const front = `This stack is only a proxy. Bring it up, and ${join}. An app's "tls: acme" needs an "acme" section here.`
  const messages = [...(isFront ? [front] : []), ...oldProxies.map(replaced)]
  return messages.map((message) => ({ path: ['proxy'], rank: 'guess', message }))
}

/** The stack's own proxy listens where the old one did, or else on a free port. */
export function proxyFor(drafts: Draft[], oldProxies: Draft[], ports: HostPorts, notes: Note[]): Dict {
  const routes = drafts.flatMap(({ routes, overlay }) =>
    'routes' in overlay ? list(overlay.routes).map((each) => (isDict(each) ? each : { host: each })) : routes,
  )
  const usesAcme = routes.some(({ tls }) => tls === 'acme')
  const choose = (usual: number, unprivileged: number) => {
    const { address = '', outer: wanted = usesAcme ? usual : undefined } = oldPort(oldProxies, usual) ?? {}
    const isFree = wanted !== undefined && !ports.isTaken(address, wanted)
    const port = isFree ? ports.keep(address, wanted) : ports.takeFree(`proxy ${usual}`, address, unprivileged)
    if (wanted && !isFree) {
      const message = `Port ${wanted} is taken, so the proxy has ${port}. To use another stack's proxy, ${drafts[0]?.direct ? 'add "x-socket-gen: { proxy: { stack: STACK } }"' : 'import with "--proxy STACK"'}.`
      notes.push({ path: ['proxy'], message, rank: 'blocker' })
    }
    return address ? `${address}:${port}` : port
  }
  const http = choose(80, 8080)
  if (routes.length > 0 && oldProxies.length === 0 && !usesAcme) {
    const url = `http://${str(list(routes[0]?.host)[0]).replace(/\/.*/, '')}:${String(http).replace(/.*:/, '')}`
    const message = `Routes are served on this port, as in ${url}. A service that is used only that way needs no "publish".`
    notes.push({ path: ['proxy', 'http'], message, rank: 'guess' })
  }
  // With no service of its own, it is there for those of other stacks.
  const isFront = drafts.length === 0
  const email = [...drafts, ...oldProxies].map(acmeEmail).find(Boolean)
  return compact({
    http,
    https: routes.some(({ tls }) => tls) || (isFront && oldPort(oldProxies, 443)) ? choose(443, 8443) : undefined,
    acme: (usesAcme || isFront) && email ? { email } : undefined,
    default_host: oldProxies.map(({ environment }) => environment.DEFAULT_HOST).find(Boolean),
  })
}
