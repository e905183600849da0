// One route, as a rule of an HTTPRoute, or the reasons why it cannot be one.
import { splitEndpoint } from '../addresses.js'
import type { Problem } from '../input/yaml.js'
import type { Service, Stack } from '../stack/model.js'
import { portOfRoute } from '../stack/paths/sockets.js'
import { takesRequests } from '../stack/file-servers.js'
import { nonEmpty } from './draft.js'

export type StackRoute = Service['routes'][number]

/** Raw directives count, since they may hold any rule at all. */
const GUARDS = ['basic_auth', 'allow', 'deny', 'forward_auth', 'nginx', 'client_ca'] as const

const RAW_GUARD = /\b(allow|deny|auth_\w+|ssl_verify_client|include)\b/

/** The most headers that a filter sets, and the most that it removes. */
const MOST_HEADERS = 16

export const proxyMayGuard = ({ proxy }: Stack): 'template' | 'nginx' | undefined =>
  proxy.template ? 'template' : RAW_GUARD.test(proxy.nginx ?? '') ? 'nginx' : undefined

export const UNGUARDED =
  'Guard the rule with a policy of your gateway, and then export without this key. The Gateway API has no such rule.'

export const guardsOf = (route: StackRoute): string[] => GUARDS.filter((key) => route[key] !== undefined)

const headersOf = ({ headers = {} }: StackRoute, removed: boolean) =>
  Object.entries(headers).filter(([, value]) => (value === '') === removed)

export function* obstaclesOf(service: Service, route: StackRoute): Generator<Problem> {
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

export const matchesOf = (path: string): object[] => [{ path: { type: 'PathPrefix', value: encodeURI(path) } }]

/** Only the newest gateways know 308. */
export const redirectFilter = (to: object): object => ({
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

export function filtersOf(route: StackRoute, hsts: number | undefined): object[] | undefined {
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
