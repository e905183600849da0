// With `wait: false` nothing else notices a wrong `port`, and requests only get 502.
import { runningPid } from '../installed/service/record.js'
import type { Stack } from '../stack/model.js'
import type { Layout } from '../stack/paths/layout.js'
import { endpointsOf } from '../stack/paths/sockets.js'
import { CATCH_PORT, DNS_PORT } from '../stack/plans/gateway.js'
import { listeningIn } from '../system/kernel/proc.js'
import { type Finding, warning } from './finding.js'

/** Less the gateway's own. Nothing if the service does not run. */
export function openPorts(layout: Layout, service: string): number[] | undefined {
  const pid = runningPid(layout, service)
  if (!pid) return undefined
  const ports = new Set(listeningIn(`/proc/${pid}/net`).map(({ port }) => port))
  return [...ports].filter((port) => port !== CATCH_PORT && port !== DNS_PORT).sort((a, b) => a - b)
}

export function checkListening(layout: Layout, { services }: Stack): Finding[] {
  return services.flatMap((service) => {
    const open = openPorts(layout, service.name)
    return endpointsOf(layout, service).flatMap(({ port, routed }) => {
      if (!open || !port || !routed || open.includes(port)) return []
      const message = `A route leads to port ${port} of ${service.name}, which listens on ${open.join(', ') || 'no port'}.`
      return warning('listening', message, 'Unless it is still starting, correct "port" in the stack file.')
    })
  })
}
