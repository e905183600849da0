import { formatEndpoint, formatListener } from '../addresses.js'
import { linkedServices, linkPorts } from '../stack/graph.js'
import type { Layout } from '../stack/layout.js'
import type { Service, Stack } from '../stack/model.js'
import { unitName } from '../stack/names.js'
import { type Summary, summaryFile } from '../stack/summary.js'
import { sleeps } from './bridge.js'
import type { PlannedFile, PlannedUnit } from './deployment.js'

function kindOf({ socket, port }: Service): string {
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
      kind: kindOf(service),
      sleeps: sleeps(service),
      links: linkedServices(services, service).map((other) => ({ service: other.name, ports: linkPorts(other) })),
      egress: service.egress.map(({ host, port }) => formatEndpoint(host, port)),
      publish: service.publish.map(({ listener, udp }) => formatListener(listener) + (udp ? '/udp' : '')),
      network: service.network,
    })),
    owners: Object.fromEntries(units.map(({ file, owner }) => [unitName(file), owner])),
  }
}

export const plannedSummary = (layout: Layout, summary: Summary): PlannedFile => ({
  path: summaryFile(layout),
  content: `${JSON.stringify(summary, null, 2)}\n`,
  mode: 0o644,
})
