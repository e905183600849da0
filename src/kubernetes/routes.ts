// HTTPRoutes for each host name, with the Services behind them, their certificates, and why a route is left out.
import { splitEndpoint } from '../addresses.js'
import type { Path, Problem } from '../input/yaml.js'
import type { Service, Stack } from '../stack/model.js'
import { portOfRoute } from '../stack/paths/sockets.js'
import { takesRequests } from '../stack/file-servers.js'
import { type Draft, labelOf, memberLabel, nonEmpty } from './draft.js'
import { isIP } from 'node:net'
import { matchesName } from '../stack/plans/route.js'

type StackRoute = Service['routes'][number]

/** Raw directives count, since they may hold any rule at all. */
const GUARDS = ['basic_auth', 'allow', 'deny', 'forward_auth', 'nginx', 'client_ca'] as const

const RAW_GUARD = /\b(allow|deny|auth_\w+|ssl_verify_client|include)\b/

/** The most headers that a filter sets, and the most that it removes. */
const MOST_HEADERS = 16

const proxyMayGuard = ({ proxy }: Stack): 'template' | 'nginx' | undefined =>
  proxy.template ? 'template' : RAW_GUARD.test(proxy.nginx ?? '') ? 'nginx' : undefined

const UNGUARDED =
  'Guard the rule with a policy of your gateway, and then export without this key. The Gateway API has no such rule.'

const guardsOf = (route: StackRoute): string[] => GUARDS.filter((key) => route[key] !== undefined)

const headersOf = ({ headers = {} }: StackRoute, removed: boolean) =>
  Object.entries(headers).filter(([, value]) => (value === '') === removed)

function* obstaclesOf(service: Service, route: StackRoute): Generator<Problem> {
  const closed = (key: string | undefined, why: string, advice: string) => ({
    path: key ? [key] : [],
    message: `${why}, so the route is left out. ${advice}`,
  })
  for (const key of guardsOf(route)) yield closed(key, 'cannot be carried over', UNGUARDED)
  if (headersOf(route, true).length > MOST_HEADERS || headersOf(route, false).length >= MOST_HEADERS)
    yield closed('headers', 'has more than a filter takes', 'Have the service set them.')
  if (route.redirect) {
    if (/[?#@[]/.test(route.redirect) || /^(\w+:\/\/)?[^/]*_/.test(route.redirect))
      yield closed('redirect', 'is more than a plain host name and a path', 'Have the service redirect.')
    return
  }
  if (route.static && (service.folder || !takesRequests(service)))
    yield closed(undefined, 'serves only files', 'Give it a web server with a "port".')
  else if (portOfRoute(service, route.port) === undefined)
    yield closed(undefined, 'leads to a unix socket', 'Put "port" in place of "socket".')
  if (route.protocol === 'fastcgi' || route.protocol === 'uwsgi')
    yield closed('protocol', 'is not one that a gateway speaks', 'Put a web server in front of the service.')
  if (route.protocol === 'https' || route.protocol === 'grpcs')
    yield closed('protocol', 'needs a certificate that the gateway trusts', 'Serve plain HTTP inside the cluster.')
}

const matchesOf = (path: string): object[] => [{ path: { type: 'PathPrefix', value: encodeURI(path) } }]

/** Only the newest gateways know 308. */
const redirectFilter = (to: object): object => ({
  type: 'RequestRedirect',
  requestRedirect: { ...to, statusCode: 301 },
})

function targetOf(redirect: string): object {
  if (!redirect.includes('://')) {
    const endpoint = splitEndpoint(redirect)
    return { hostname: endpoint?.host ?? redirect, port: endpoint && Number(endpoint.digits) }
  }
  const { protocol, hostname, port, pathname } = new URL(redirect)
  const path = { type: 'ReplaceFullPath', replaceFullPath: pathname }
  return { scheme: protocol.slice(0, -1), hostname, port: Number(port) || undefined, path }
}

function filtersOf(route: StackRoute, hsts: number | undefined): object[] | undefined {
  const { path = '/', strip_path, redirect } = route
  const strict = hsts === undefined ? [] : [['Strict-Transport-Security', `max-age=${Math.ceil(hsts / 1000)}`]]
  // A filter must not name a header twice.
  const byName = new Map(
    [...strict, ...headersOf(route, false)].map(([name = '', value]) => [name.toLowerCase(), { name, value }]),
  )
  const [set, remove] = [nonEmpty([...byName.values()]), nonEmpty(headersOf(route, true).map(([name]) => name))]
  const filters: object[] = []
  if (set ?? remove) filters.push({ type: 'ResponseHeaderModifier', responseHeaderModifier: { set, remove } })
  if (redirect) filters.push(redirectFilter(targetOf(redirect)))
  else if (strip_path && path !== '/') {
    const prefix = { name: 'X-Forwarded-Prefix', value: encodeURI(path) }
    filters.push(
      { type: 'URLRewrite', urlRewrite: { path: { type: 'ReplacePrefixMatch', replacePrefixMatch: '/' } } },
      { type: 'RequestHeaderModifier', requestHeaderModifier: { set: [prefix] } },
    )
  }
  return nonEmpty(filters)
}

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
