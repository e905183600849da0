// NetworkPolicies: a pod reaches what its service lists, and is reached by those that list it.
import ipaddr from 'ipaddr.js'
import { type EgressRule, MACHINE_NAMES } from '../stack/schema/egress.js'
import { CARRIER_RANGES, classOf, isAll, rangesOf, within } from '../stack/ranges.js'
import { foreign, isCaller, linkPorts } from '../stack/graph.js'
import type { Service } from '../stack/model.js'
import { type Draft, inNamespace, labelOf, memberLabel, nonEmpty, type Pod, STACK_KEY } from './draft.js'
import type { RoutedPort } from './routes.js'
import { publicPorts } from './services.js'

/** A part of an entry of `egress`. A property test holds these to what the gateway allows. */
interface Block {
  cidr: string
  except?: string[]
}

const LAN = rangesOf('lan')
const PUBLIC = rangesOf('public')
const SHARED = rangesOf('shared')
const LINK_LOCAL = rangesOf('link-local')
/** A policy cannot see which IPv4 address a carrier leads to, so it opens none. */
const NEVER = [...rangesOf('loopback', 'unusable'), ...CARRIER_RANGES]

/** With a prefix length and no host bits, as the API server wants it. */
export function cidrOf(range: string): string {
  const [family, most] = range.includes(':') ? [ipaddr.IPv6, 128] : [ipaddr.IPv4, 32]
  const [address, bits = most] = range.split('/')
  return `${family.networkAddressFromCIDR(`${address}/${bits}`).toString()}/${bits}`
}

const carve = (ranges: string[], holes: string[]): Block[] =>
  [...new Set(ranges)]
    .filter((cidr) => !holes.some((hole) => within(cidr, hole)))
    .map((cidr) => {
      const except = [...new Set(holes)].filter((hole) => within(hole, cidr))
      return except.length > 0 ? { cidr, except } : { cidr }
    })

/** None for a name, and for what lies wholly in this machine or in the cluster. */
function blocksOf({ kind, target }: EgressRule, cluster: string[]): Block[] {
  const closed = [...NEVER, ...cluster]
  if (kind === 'internet') return carve(PUBLIC, [...LAN, ...SHARED, ...LINK_LOCAL, ...closed])
  if (kind === 'lan') return carve(LAN, [...LINK_LOCAL, ...closed])
  if (kind !== 'range') return []
  const cidr = cidrOf(target)
  if (isAll('link-local', cidr)) return carve([cidr], closed)
  const usable = [...PUBLIC, ...LAN.filter((range) => range.includes(':'))]
  const parts = usable.flatMap((range) => (within(cidr, range) ? cidr : within(range, cidr) ? range : []))
  return carve(parts, [...LINK_LOCAL, ...closed])
}

/** With no port, every one. */
const tcp = (port?: number) => ({ protocol: 'TCP', port })

const DNS = {
  to: [{ namespaceSelector: inNamespace('kube-system'), podSelector: { matchLabels: { 'k8s-app': 'kube-dns' } } }],
  ports: [{ protocol: 'UDP', port: 53 }, tcp(53)],
}

/** The pods of a service of this stack, or of STACK/SERVICE. */
function peer(name: string) {
  const other = foreign(name)
  return {
    namespaceSelector: other && inNamespace(labelOf(other.stack)),
    podSelector: { matchLabels: memberLabel(other?.service ?? name) },
  }
}

const linksOf = ({ links }: Service) => [...new Set(links.flatMap(({ service, mount }) => (mount ? [] : service)))]

function outside(draft: Draft, service: Service) {
  const { clusterRanges } = draft.options
  return (service.egress ?? []).flatMap((rule, i) => {
    const note = (message: string) => draft.noteOn(service, ['egress', i], message)
    const blocks = blocksOf(rule, clusterRanges)
    if (/name|wildcard/.test(rule.kind) && !MACHINE_NAMES.includes(rule.target)) {
      note(
        `stays closed, since a NetworkPolicy cannot name a host. List its addresses, or "internet${rule.port ? `:${rule.port}` : ''}", or use a policy of your network plugin, such as Cilium's toFQDNs.`,
      )
    } else if (rule.kind === 'machine') {
      note("stays closed, since a pod may run on any node. List this machine's addresses.")
    } else if (blocks.length === 0) {
      note('stays closed, since it is not an address outside the cluster. List one that is, or use a link.')
    } else if (clusterRanges.length === 0 && rule.kind !== 'internet') {
      if (blocks.some(({ cidr }) => cidr.endsWith('/0') || classOf(cidr.replace(/\/.*/, '')) !== 'public'))
        note("may cover the cluster's own pods and nodes. Give their ranges with --cluster-range.")
    }
    // A rule with no peers would allow every one.
    return blocks.length > 0 ? { to: blocks.map((ipBlock) => ({ ipBlock })), ports: [tcp(rule.port)] } : []
  })
}

function egressOf(draft: Draft, { main }: Pod) {
  const lost = 'is not carried over, so the pod reaches only its links. Put "egress" in its place.'
  if (main.network) draft.noteOn(main, ['network'], lost)
  const links = nonEmpty(linksOf(main).map(peer))
  return [...(isCaller(main) ? [DNS] : []), ...(links ? [{ to: links, ports: [tcp()] }] : []), ...outside(draft, main)]
}

function sharedWith(draft: Draft, { shared_with }: Service): object[] {
  const ofStacks = (operator: string, values?: string[]) => ({ key: STACK_KEY, operator, values })
  return shared_with.flatMap((entry): object | object[] => {
    if (entry === '*') {
      const matchExpressions = [ofStacks('Exists'), ofStacks('NotIn', [draft.namespace])]
      return { namespaceSelector: {}, podSelector: { matchExpressions } }
    }
    // Within a stack, only a link lets a service in.
    if ((foreign(entry)?.stack ?? entry) === draft.stack.name) return []
    if (foreign(entry)) return peer(entry)
    return { namespaceSelector: inNamespace(labelOf(entry)), podSelector: { matchExpressions: [ofStacks('Exists')] } }
  })
}

function ingressOf(draft: Draft, { main, members }: Pod, routed: RoutedPort[]) {
  const isMember = (name: string) => members.some((member) => member.name === name)
  const callers = [
    ...draft.services.filter((other) => linksOf(other).some(isMember)).map(({ name }) => peer(name)),
    ...members.flatMap((service) => sharedWith(draft, service)),
  ]
  const gateway = {
    namespaceSelector: inNamespace(draft.options.gatewayPods),
    // It may share its namespace with a stack.
    podSelector: { matchExpressions: [{ key: STACK_KEY, operator: 'DoesNotExist' }] },
  }
  const published = members.flatMap(publicPorts).map(({ port, udp }) => ({ protocol: udp ? 'UDP' : 'TCP', port }))
  const rules = [
    { from: callers, ports: main.network === 'host' ? members.flatMap(linkPorts).map(tcp) : [tcp()] },
    { from: [gateway], ports: routed.filter(({ service }) => isMember(service)).map(({ port }) => tcp(port)) },
    { from: ['0.0.0.0/0', '::/0'].map((cidr) => ({ ipBlock: { cidr } })), ports: published },
  ]
  // An empty list of either would allow everything.
  return rules.filter(({ from, ports }) => from.length > 0 && ports.length > 0)
}

export function addPolicies(draft: Draft, pods: Pod[], routed: RoutedPort[]): void {
  const policyTypes = ['Ingress', 'Egress']
  // Not the whole namespace, in which cert-manager has to answer its challenges.
  const all = { matchLabels: { [STACK_KEY]: draft.namespace } }
  draft.add('NetworkPolicy', 'deny-all', { spec: { podSelector: all, policyTypes } })
  for (const pod of pods) {
    const [ingress, egress] = [nonEmpty(ingressOf(draft, pod, routed)), nonEmpty(egressOf(draft, pod))]
    const spec = { podSelector: { matchLabels: memberLabel(pod.main.name) }, policyTypes, ingress, egress }
    if (ingress ?? egress) draft.add('NetworkPolicy', `allow-${labelOf(pod.main.name)}`, { spec })
  }
}
