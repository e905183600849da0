import type { Layout } from '../layout.js'
import { endpointOf, portOfRoute } from '../quadlet/sockets.js'
import type { Stack } from '../stack/load.js'
import type { Listener } from './addresses.js'
import type { RouteSettings } from './route-schema.js'

export interface PlannedRoute extends RouteSettings {
  service: string
  /** In order of choice; see Endpoint. */
  direct: string[]
  standby: string[]
}

/**
 * All that the watcher needs to know of a stack. `up` installs it as JSON, so that a half-edited stack file
 * cannot harm a running stack. A watcher reads the plans of every earlier release.
 */
export interface Plan {
  format: 1
  layout: Layout
  image: string
  listeners: Listener[]
  template?: { file: string; text: string }
  tls: Stack['tls']
  /** Whether any name may ask for `tls: acme`. */
  usesAcme: boolean
  discovery: Stack['discovery']
  routes: PlannedRoute[]
}

export function planOf({ proxy, tls, discovery, services }: Stack, layout: Layout): Plan {
  return {
    format: 1,
    layout,
    image: proxy.image,
    listeners: proxy.http,
    template: proxy.template ? { file: proxy.template, text: proxy.templateText ?? '' } : undefined,
    tls,
    usesAcme: false,
    discovery,
    routes: services.flatMap((service) =>
      service.routes.map((route) => {
        const { direct, standby } = endpointOf(layout, service, portOfRoute(service, route))
        return { ...route, service: service.name, direct: [direct], standby: [standby] }
      }),
    ),
  }
}
