import { formatListener } from '../addresses.js'
import { formatEgress } from '../stack/schema/egress.js'
import {
  foreignLinks,
  isCaller,
  isOnNetworks,
  linkedServices,
  linkPorts,
  networkHolder,
  sleeps,
} from '../stack/graph.js'
import type { Service, Stack } from '../stack/model.js'
import { unitName } from '../stack/paths/names.js'
import type { Summary } from '../stack/plans/summary.js'
import { powersOf } from '../stack/privileges.js'
import type { PlannedUnit } from './planned.js'

function kindOf({ socket, port, schedule }: Service): string {
  if (schedule) return 'job'
  const kinds = [
    socket && (socket === 'activated' ? socket : 'own socket'),
    port.length > 0 && `port ${port.join(', ')}`,
  ]
  return kinds.filter(Boolean).join(', ') || 'worker'
}

export function summarise({ services }: Stack, units: PlannedUnit[]): Summary {
  return {
    format: 1,
    services: services.map((service) => ({
      name: service.name,
      group: service.group,
      containerName: service.containerName,
      kind: kindOf(service),
      sleeps: sleeps(service),
      scheduled: service.schedule && true,
      links: [
        ...linkedServices(services, networkHolder(services, service)).map((other) => ({
          service: other.name,
          ports: linkPorts(other),
        })),
        ...foreignLinks(service).map((link) => ({ service: link.service, ports: [] })),
        ...service.links.flatMap(({ service: other, mount }) => (mount ? { service: other, ports: [], mount } : [])),
      ],
      egress: (networkHolder(services, service).egress ?? []).map(formatEgress),
      caller: isCaller(service),
      publish: service.publish.map(({ listener, udp }) => formatListener(listener) + (udp ? '/udp' : '')),
      network: networkHolder(services, service).network,
      powers: powersOf(service).length > 0 ? powersOf(service) : undefined,
      networks: isOnNetworks(service) ? Object.keys(service.networks) : undefined,
    })),
    owners: Object.fromEntries(units.map(({ file, owner }) => [unitName(file), owner])),
  }
}
