// Who can open a connection to whom.
import { formatListener } from '../addresses.js'
import type { Described } from '../installed/plans.js'
import { listenersOf } from '../stack/plans/proxy.js'
import type { HostReport } from '../stack/plans/report.js'

export interface Edge {
  from: string
  to: string
  via: string
}

// No service can have a name with brackets.
const CLIENTS = '(clients)'
const OUTSIDE = '(outside)'
const MACHINE = '(machine)'

export function edgesOf({ plan, summary }: Described, hosts: HostReport[]): Edge[] {
  const edge = (from: string, to: string, via: string[]) =>
    via.length > 0 ? [{ from, to, via: [...new Set(via)].join(', ') }] : []
  const routed = ({ names, path = '/' }: { names: string[]; path?: string }) =>
    names.map((name) => name + path.replace(/^\/$/, ''))
  const services = summary.services.filter(({ name, group }) => name === group)
  return [
    ...edge(CLIENTS, 'proxy', listenersOf(plan).map(formatListener)),
    ...services.flatMap(({ name, publish, network }) =>
      edge(CLIENTS, name, network === 'host' ? ['any port'] : publish),
    ),
    ...services.flatMap(({ name }) =>
      edge('proxy', name, [
        ...plan.routes.filter((route) => route.service === name).flatMap(routed),
        ...plan.routes.filter((route) => route.forward_auth?.service === name).map(() => 'forward auth'),
      ]),
    ),
    ...hosts.flatMap((host) => edge('proxy', host.target?.includes(':') ? host.target : `${host.host}/`, routed(host))),
    ...services.flatMap(({ name, links, egress, network }) => [
      ...links.flatMap((link) =>
        edge(
          name,
          link.service,
          link.mount ? [`its socket, in ${link.mount}`] : link.ports.length > 0 ? link.ports.map(String) : ['any port'],
        ),
      ),
      ...edge(name, OUTSIDE, network ? [`anything, through the network ${network}`] : egress),
    ]),
    ...services.flatMap(({ name, powers = [] }) => edge(name, MACHINE, powers)),
    ...services.flatMap(({ name, networks = [] }) =>
      networks.flatMap((each) =>
        edge(name, `(network ${each})`, ['any port, to and from other stacks that are on it']),
      ),
    ),
    ...edge('renew', OUTSIDE, plan.usesAcme ? ['the ACME CA'] : []),
  ]
}

export function graphAsText(edges: Edge[]): string {
  const width = (end: 'from' | 'to') => edges.reduce((most, edge) => Math.max(most, edge[end].length), 0)
  const [from, to] = [width('from'), width('to')]
  const lines = edges.map((edge) => `${edge.from.padEnd(from)} → ${edge.to.padEnd(to)}  ${edge.via}`)
  const unbound = edges.filter((edge) => edge.to === MACHINE).map((edge) => edge.from)
  const rest = edges.some((edge) => edge.to === OUTSIDE) ? 'Nothing else can connect' : 'Nothing can reach the outside'
  const but = unbound.length > 0 ? `, but ${unbound.join(', ')} could get around these limits` : ''
  return [...lines, `${rest}${but}.`].join('\n')
}

export function graphAsMermaid(edges: Edge[]): string {
  const ids = new Map([...new Set(edges.flatMap(({ from, to }) => [from, to]))].map((name, i) => [name, `n${i}`]))
  const label = (text: string) => `"${text.replace(/[^\p{L}\p{N} .,:/_()-]/gu, (c) => `#${c.codePointAt(0)};`)}"`
  return [
    'flowchart LR',
    ...[...ids].map(([name, id]) => `  ${id}[${label(name)}]`),
    ...edges.map(({ from, to, via }) => `  ${ids.get(from)} -->|${label(via)}| ${ids.get(to)}`),
  ].join('\n')
}
