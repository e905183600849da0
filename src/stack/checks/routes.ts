import { didYouMean } from '../../suggest.js'
import type { Problem } from '../../input/yaml.js'
import type { RouteSettings } from '../schema/route.js'
import { HOST_SETTINGS } from '../plans/route.js'
import { foreign } from '../graph.js'
import type { StackSettings } from '../schema/stack.js'

const NO_HTTPS = 'needs a port for HTTPS. Add "https: 8443" under "proxy".'

function* checkRoute(route: RouteSettings, { proxy, services }: StackSettings): Generator<Problem> {
  const mode = route.tls ?? proxy.tls
  const needsTls = HOST_SETTINGS.find((key) => route[key] && route[key] !== 'off')
  // What a guest needs of its front is checked by `up`, which can see that stack.
  const own = proxy.stack === undefined
  if (own && needsTls && proxy.https.length === 0) yield { path: [needsTls], message: NO_HTTPS }
  if (own && route.tls === 'files' && !proxy.certs)
    yield { path: ['tls'], message: 'needs a directory in "proxy.certs".' }
  if (route.client_ca && mode === 'off') yield { path: ['client_ca'], message: 'cannot work with "tls: off".' }
  if (own && mode === 'acme' && !proxy.acme.dns_hook && route.host.some((name) => name.startsWith('*'))) {
    const message = 'has a wildcard, which ACME can prove only through DNS. Set "proxy.acme.dns_hook".'
    yield { path: ['host'], message }
  }
  for (const key of ['root', 'index'] as const) {
    if (route[key] && route.protocol !== 'fastcgi') yield { path: [key], message: 'is only for "protocol: fastcgi".' }
  }
  const gatekeeper = route.forward_auth?.service
  if (gatekeeper === undefined || foreign(gatekeeper)) return
  const { socket, port = [] } = services[gatekeeper] ?? {}
  if (!socket && port.length === 0) {
    const others = Object.keys(services).filter((name) => name !== gatekeeper)
    const message = `names "${gatekeeper}", which is not a service with a port or socket.`
    yield { path: ['forward_auth'], message: message + didYouMean(gatekeeper, others) }
  }
}

export function* checkRoutes(stack: StackSettings): Generator<Problem> {
  const { proxy } = stack
  for (const key of ['tls', 'certs', 'https_port'] as const) {
    if (!proxy.stack && proxy[key] && proxy[key] !== 'off' && proxy.https.length === 0)
      yield { path: ['proxy', key], message: NO_HTTPS }
  }
  const earlier = new Map<string, { service: string; route: RouteSettings }[]>()
  for (const [service, { routes }] of Object.entries(stack.services)) {
    for (const [i, route] of routes.entries()) {
      const at = ['services', service, 'routes', i]
      for (const { path, message } of checkRoute(route, stack)) yield { path: [...at, ...path], message }
      for (const name of route.host) {
        const others = earlier.get(name) ?? []
        const holder = others.find((other) => (other.route.path ?? '/') === (route.path ?? '/'))
        const claimed = name + (route.path ?? '')
        if (holder)
          yield { path: at, message: `claims ${claimed}, which is already a route of "${holder.service}". Remove one.` }
        for (const key of HOST_SETTINGS.filter((each) => route[each] !== undefined)) {
          const rival = others.find((other) => (other.route[key] ?? route[key]) !== route[key])
          if (!rival) continue
          const message = `differs from that of "${rival.service}", but ${name} can have only one.`
          yield { path: [...at, key], message }
        }
        earlier.set(name, [...others, { service, route }])
      }
    }
  }
}
