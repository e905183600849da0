// What `status` and `logs` need of a stack. `up` installs it, so they describe what runs, not a file edited since.
import { join } from 'node:path'
import type { Layout } from '../layout.js'
import { formatEndpoint, formatListener } from '../proxy/addresses.js'
import type { PlannedFile, PlannedUnit } from '../quadlet/deployment.js'
import { sleeps } from '../quadlet/bridge.js'
import { unitName } from '../quadlet/unit.js'
import { linkedServices, linkPorts } from '../stack/graph.js'
import type { Service, Stack } from '../stack/load.js'

export interface ServiceSummary {
  name: string
  /** Its name in the stack file, which its replicas share. */
  group: string
  /** Such as "port 80", "activated" or "worker". */
  kind: string
  sleeps: boolean
  links: { service: string; ports: number[] }[]
  egress: string[]
  publish: string[]
  network?: string
}

export interface Summary {
  format: 1
  services: ServiceSummary[]
  /** The service, or "proxy", "watch" or "renew", that each unit works for. */
  owners: Record<string, string>
}

export const summaryFile = (layout: Layout): string => join(layout.filesDir, 'summary.json')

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
