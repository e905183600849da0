// Services: the names by which links find each other, and published ports.
import { foreign, ownPorts, publishesBySystemd } from '../stack/graph.js'
import type { Service } from '../stack/model.js'
import { type Draft, isLabel, labelOf, memberLabel, nonEmpty, type Pod } from './draft.js'

/** The published ports that anyone may connect to. Only those may go on a load balancer. */
export const publicPorts = (service: Service) =>
  service.publish.flatMap(({ listener, port, udp, proxyProtocol }, index) => {
    const open = 'port' in listener && /^(0\.0\.0\.0|::|)$/.test(listener.address ?? '') && !publishesBySystemd(service)
    return open && !proxyProtocol ? { outer: listener.port, port, udp, index } : []
  })

function addName(draft: Draft, name: string, target: string): void {
  draft.names.services.take(name, target)
  const other = foreign(target)
  if (other) {
    const externalName = `${labelOf(other.service)}.${labelOf(other.stack)}.svc.cluster.local`
    return draft.add('Service', name, { spec: { type: 'ExternalName', externalName } })
  }
  const listed = draft.services.filter((service) => service.name === target).flatMap(ownPorts)
  // With no address of its own the name leads straight to the pods, so unlisted ports work as they do in a link.
  const ports = nonEmpty(listed.map((port) => ({ name: `tcp-${port}`, port })))
  draft.add('Service', name, { spec: { clusterIP: 'None', selector: memberLabel(target), ports } })
}

function addLinkNames(draft: Draft, service: Service): void {
  for (const [i, { service: target, alias, mount }] of service.links.entries()) {
    const note = (message: string) => draft.noteOn(service, ['links', i], message)
    if (mount) {
      note('mounts a socket, which pods cannot share, and is left out. Link to a TCP port instead.')
      continue
    }
    const other = foreign(target)
    if (other) note(`works once the stack "${other.stack}" is exported to the same cluster.`)
    const instead = other ? `${labelOf(other.service)}.${labelOf(other.stack)}` : labelOf(target)
    const name = alias.toLowerCase()
    const owner = draft.names.services.ownerOf(name) ?? target
    if (!isLabel(name)) note(`has the name "${alias}", which a Service cannot have. Connect to "${instead}".`)
    else if (owner === target) addName(draft, name, target)
    else note(`has the name "${alias}", which in the cluster means "${owner}" to every pod. Connect to "${instead}".`)
  }
}

function addPublished(draft: Draft, service: Service): void {
  const open = publicPorts(service)
  for (const [i, { port, proxyProtocol }] of service.publish.entries()) {
    if (open.some(({ index }) => index === i)) continue
    const forward = `kubectl -n ${draft.namespace} port-forward deployment/NAME ${port}`
    if (proxyProtocol) {
      const message =
        'is left out, since a client could forge the header. Add a load balancer that sends it, and a policy.'
      draft.noteOn(service, ['publish', i, 'proxy_protocol'], message)
    } else {
      draft.noteOn(service, ['publish', i], `is not open to all here, so it gets no load balancer. Use "${forward}".`)
    }
  }
  const ports = new Map(
    open.map(({ outer, port, udp }) => {
      const name = `${udp ? 'udp' : 'tcp'}-${outer}`
      return [name, { name, protocol: udp ? 'UDP' : 'TCP', port: outer, targetPort: port }]
    }),
  )
  if (ports.size === 0) return
  const name = draft.names.services.take(`${service.name}-published`, `published ${service.name}`)
  draft.noteOn(service, ['publish'], `becomes the load balancer "${name}", which no firewall of this machine guards.`)
  draft.add('Service', name, {
    spec: {
      type: 'LoadBalancer',
      // The service then sees its clients' own addresses.
      externalTrafficPolicy: 'Local',
      selector: memberLabel(service.name),
      ports: [...ports.values()],
    },
  })
}

export function addServices(draft: Draft, pods: Pod[]): void {
  const members = pods.flatMap((pod) => pod.members)
  const isCalled = ({ name, shared_with }: Service) =>
    shared_with.length > 0 || members.some(({ links }) => links.some((link) => link.service === name && !link.mount))
  // A service's own name comes before any alias, and an alias before any name that is made up.
  for (const service of members.filter(isCalled)) {
    const name = labelOf(service.name)
    if (name !== service.name)
      draft.noteOn(service, [], `is called "${name}" in the cluster, where names are DNS labels.`)
    addName(draft, name, service.name)
  }
  for (const service of members) addLinkNames(draft, service)
  for (const service of members) addPublished(draft, service)
}
