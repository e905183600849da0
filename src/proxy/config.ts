// Routes and claims become the template's data. Every decision is made here, so that templates stay simple.
import { readTemplate } from '../package.js'
import { tcpSocket } from '../quadlet/watcher.js'
import { compileHandlebars } from '../template/handlebars.js'
import { formatEndpoint, type Listener } from './addresses.js'
import type { Claim, Snippet } from './claim.js'
import type { Plan } from './plan.js'

interface Upstream {
  name: string
  servers: { address: string; backup: boolean }[]
}

interface Site {
  names: string[]
  listen: string[]
  /** A known host with nothing to connect to has none. */
  upstream?: Upstream
  overrides: Snippet[]
}

/** The facts of the machine that the config depends on. */
export interface Machine {
  ipv6: boolean
  openFiles: number
}

/** nginx closes any inherited socket that no listen directive matches exactly. */
function listenAddress(listener: Listener, { ipv6 }: Machine): string {
  if ('path' in listener) return `unix:${listener.path}`
  return formatEndpoint(listener.address ?? (ipv6 ? '::' : '0.0.0.0'), listener.port)
}

function upstream(name: string, first: string[], second: string[] = []): Upstream | undefined {
  const server = (backup: boolean) => (path: string) => ({ address: `unix:${path}`, backup })
  return first.length > 0 ? { name, servers: [...first.map(server(false)), ...second.map(server(true))] } : undefined
}

export const portsOf = (claims: Claim[]): number[] =>
  [...new Set(claims.flatMap((claim) => claim.ports))].sort((a, b) => a - b)

export function configRenderer(plan: Plan, machine: Machine): (claims: Claim[]) => string {
  const { file, text } = plan.template ?? { file: 'nginx.conf.hbs', text: readTemplate('nginx.conf.hbs') }
  const render = compileHandlebars(text, file)
  const addresses = (listeners: Listener[]) => listeners.map((listener) => listenAddress(listener, machine))
  const ports = (numbers: number[]) => addresses(numbers.map((port) => ({ port })))
  const listen = addresses(plan.listeners)
  const routed = plan.routes.map(({ host, direct, standby }): Site => ({
    names: [host],
    listen,
    upstream: upstream(host, direct, standby),
    overrides: [],
  }))

  const siteOf = ({ names, sockets, tcp, overrides, ...claim }: Claim): Site => ({
    names,
    listen: [...listen, ...ports(claim.ports)],
    upstream: upstream(names[0] ?? '', tcp ? [tcpSocket(plan.layout, tcp.instance)] : sockets),
    overrides,
  })

  return (claims) => {
    const sites = [...routed, ...claims.map(siteOf).sort((a, b) => (String(a.names[0]) < String(b.names[0]) ? -1 : 1))]
    return render({
      stack: plan.layout.name,
      openFiles: machine.openFiles,
      hashSize: 2 ** Math.ceil(Math.log2(Math.max(1024, 4 * sites.reduce((sum, site) => sum + site.names.length, 0)))),
      listeners: [...listen, ...ports(portsOf(claims))].map((address) => ({
        address,
        dualStack: address.startsWith('[::]'),
      })),
      sites,
    })
  }
}
