// HTTPRoutes for each host name, with the Services behind them and their certificates.
import { isIP } from 'node:net'
import type { Path } from '../input/yaml.js'
import type { Service } from '../stack/model.js'
import { matchesName } from '../stack/plans/route.js'
import { portOfRoute } from '../stack/paths/sockets.js'
import type { Draft } from './draft.js'
import { labelOf, memberLabel } from './names.js'
import {
  filtersOf,
  guardsOf,
  matchesOf,
  obstaclesOf,
  proxyMayGuard,
  redirectFilter,
  type StackRoute,
  UNGUARDED,
} from './route-rule.js'

export interface RoutedPort {
  service: string
  port: number
}

interface Entry {
  service: Service
  route: StackRoute
  at: Path
  open: boolean
}

const MOST_RULES = 16

const isHostName = (name: string) => !name.includes('_') && !isIP(name)

function entriesOf(draft: Draft): Entry[] {
  const guard = proxyMayGuard(draft.stack)
  if (guard) draft.note(['proxy', guard], `may hold access rules, so every route is left out. ${UNGUARDED}`)
  const owners = draft.stack.services.filter(({ replica }) => replica === 1)
  return owners.flatMap((service) =>
    service.routes.map((route, i) => {
      const at = ['services', service.name, 'routes', i]
      const obstacles = [...obstaclesOf(service, route)]
      for (const { path, message } of obstacles) draft.note([...at, ...path], message)
      for (const name of route.host.filter((each) => !isHostName(each)))
        draft.note([...at, 'host'], `has ${name}, which an HTTPRoute cannot match. Use a name with no "_".`)
      return { service, route, at, open: obstacles.length === 0 && !guard }
    }),
  )
}

/** Why nothing under a name may be served, if that is so. */
function reasonToClose(name: string, entries: Entry[]): string | undefined {
  if (entries.some(({ route }) => route.client_ca && route.host.includes(name)))
    return `${name} asks for a client certificate`
  const guarded = entries.flatMap(({ route }) => (guardsOf(route).length > 0 ? route.host : []))
  const exposed = guarded.find((other) => !isHostName(other) && matchesName(name, other))
  return exposed && `${name} would serve ${exposed} with no access rule`
}

function addBackend(draft: Draft, { service, route }: Entry, port: number): object {
  const grpc = route.protocol === 'grpc'
  const wanted = `${service.name}-${grpc ? 'grpc' : 'http'}-${port}`
  const name = draft.names.services.take(wanted, `backend ${wanted}`)
  const ports = [{ port, appProtocol: grpc ? 'kubernetes.io/h2c' : undefined }]
  draft.add('Service', name, { spec: { selector: memberLabel(service.name), ports } })
  return { name, port }
}

function addCertificate(draft: Draft, host: string): string {
  const { gateway, issuer } = draft.options
  const name = labelOf(host)
  const secretName = draft.names.secrets.take(`${host}-tls`, `certificate ${host}`)
  draft.add('Certificate', name, {
    spec: { secretName, dnsNames: [host], issuerRef: { kind: 'ClusterIssuer', name: issuer } },
  })
  if (gateway.namespace !== draft.namespace) {
    const from = [{ group: 'gateway.networking.k8s.io', kind: 'Gateway', namespace: gateway.namespace }]
    draft.add('ReferenceGrant', name, { spec: { from, to: [{ group: '', kind: 'Secret', name: secretName }] } })
  }
  return `the Secret ${draft.namespace}/${secretName}`
}

function addHttpRoutes(draft: Draft, name: string, host: string, rules: object[], port?: number): void {
  const parentRefs = [{ ...draft.options.gateway, port }]
  // The longest path wins across routes as it does within one.
  for (let i = 0; i < rules.length; i += MOST_RULES) {
    const spec = { parentRefs, hostnames: [host], rules: rules.slice(i, i + MOST_RULES) }
    draft.add('HTTPRoute', labelOf(i === 0 ? name : `${name} ${i}`), { spec })
  }
}

function addHost(draft: Draft, host: string, all: Entry[]): RoutedPort[] {
  const { proxy } = draft.stack
  const entries = all.filter(({ route }) => route.host.includes(host))
  const setting = <Key extends keyof StackRoute>(key: Key) =>
    entries.find(({ route }) => route[key] !== undefined)?.route[key]
  const tls = setting('tls') ?? proxy.tls ?? (proxy.certs ? 'files' : 'off')
  const reason = reasonToClose(host, all)
  const routed: RoutedPort[] = []

  const rules = entries.map((entry) => {
    const { service, route, at, open } = entry
    const matches = matchesOf(route.path ?? '/')
    if (open && reason) draft.note(at, `is left out, since ${reason}. Move it to another name.`)
    // A rule with no backend answers with an error. With no rule, a shorter path or a wildcard would take the request.
    if (!open || reason) return { matches }
    const filters = filtersOf(route, tls === 'off' ? undefined : setting('hsts'))
    const port = route.redirect ? undefined : portOfRoute(service, route.port)
    if (port === undefined) return { matches, filters }
    routed.push({ service: service.name, port })
    return { matches, filters, backendRefs: [addBackend(draft, entry, port)] }
  })
  const underWildcard = all.some(({ route }) => route.host.some((other) => other !== host && matchesName(other, host)))
  if ((reason ?? underWildcard) && !entries.some(({ route }) => (route.path ?? '/') === '/'))
    rules.push({ matches: matchesOf('/') })

  const anyOpen = !reason && entries.some(({ open }) => open)
  if (tls !== 'off' && anyOpen) {
    const certificate = tls === 'acme' ? addCertificate(draft, host) : 'a certificate of your own'
    draft.note(entries[0]?.at ?? [], `needs a listener for ${host} on port 443 of the gateway, with ${certificate}.`)
  }
  const redirects = tls !== 'off' && anyOpen && setting('https_redirect') !== false
  addHttpRoutes(draft, host, host, rules, redirects ? 443 : undefined)
  if (redirects) addHttpRoutes(draft, `${host} http`, host, [{ filters: [redirectFilter({ scheme: 'https' })] }], 80)
  return routed
}

/** Returns the ports that the gateway has to reach. */
export function addRoutes(draft: Draft): RoutedPort[] {
  const entries = entriesOf(draft)
  const hosts = [...new Set(entries.flatMap(({ route }) => route.host))].filter(isHostName)
  const routed = hosts.flatMap((host) => addHost(draft, host, entries))
  return [...new Map(routed.map((each) => [`${each.service} ${each.port}`, each])).values()]
}
