// One route, as the template's `location` blocks.
import { digest } from '../digest.js'
import { literal } from '../stack/raw.js'
import type { Backend, Route } from '../stack/route.js'
import { type Family, requestSettings, type Setting, variableOf } from './headers.js'

/** Puts text where the proxy can read it, and gives the path. */
export type Attach = (content: string, extension: string) => string

export interface Upstream {
  name: string
  servers: { address: string; backup: boolean }[]
}

export interface Location {
  /** `/blog` is two, so that it does not match `/blogger`. */
  matches: string[]
  /** An answer of the proxy's own, in place of `pass`. */
  answer?: { status: number; url?: string }
  pass?: { family: Family; target: string; upstream: Upstream; tls: boolean }
  strip?: { prefix: string; pattern: string }
  maxBodySize?: string
  timeouts?: { name: string; ms: number }[]
  requestSettings?: Setting[]
  responseHeaders?: { name: string; value: string }[]
  access?: { rule: 'allow' | 'deny'; network: string }[]
  htpasswd?: string
  gate?: { uri: string; upstream: Upstream; path: string; requestSettings: Setting[]; copied: string[] }
  rateLimit?: { zone: string; rate: string; burst: number }
  /** FastCGI's script for a path that names none. */
  index?: { variable: string; script: string }
  raw?: string
  /** The proxy answers 200 itself while this file is missing. */
  awakeFile?: string
}

const FAMILIES = {
  http: 'proxy',
  https: 'proxy',
  grpc: 'grpc',
  grpcs: 'grpc',
  fastcgi: 'fastcgi',
  uwsgi: 'uwsgi',
} as const

/** A pool must not mix protocols, so each has its own. */
function upstreamOf({ name, sockets, standby }: Backend, protocol: string): Upstream {
  const server = (backup: boolean) => (path: string) => ({ address: `unix:${path}`, backup })
  return {
    name: protocol === 'http' ? name : `${name}+${protocol}`,
    servers: [...sockets.map(server(false)), ...standby.map(server(true))],
  }
}

const redirectUrl = (to: string) =>
  to.includes('://') ? literal(to) : `$scheme://${to}${to.includes(':') ? '' : '$host_port'}$request_uri`

const idOf = (route: Route) => digest(`${route.names[0]}${route.path}`).slice(0, 12)

function gateOf(route: Route, headers: [string, string][]): Location['gate'] {
  if (!route.forward_auth || !route.gatekeeper) return undefined
  const about: [string, string][] = [
    ['Content-Length', '""'],
    ['Upgrade', '""'],
    ['Connection', '""'],
    ['X-Forwarded-Method', '$request_method'],
    ['X-Forwarded-Uri', '$request_uri'],
    ['X-Original-Method', '$request_method'],
    ['X-Original-URL', '$scheme://$http_host$request_uri'],
  ]
  return {
    uri: `/.socket-gen/auth/${idOf(route)}`,
    upstream: upstreamOf(route.gatekeeper, 'http'),
    path: route.forward_auth.path,
    requestSettings: requestSettings('proxy', [...headers, ...about]),
    copied: route.forward_auth.headers.map(variableOf),
  }
}

function locationOf(route: Route, headers: [string, string][], attach: Attach): Location {
  const { path, backend, protocol = 'http', rate_limit: limit, allow, deny = [] } = route
  const matches = path === '/' ? ['/'] : [`= "${path}"`, `"${path}/"`]
  const responseHeaders = Object.entries(route.headers ?? {}).map(([name, value]) => ({ name, value: literal(value) }))
  if (route.redirect) return { matches, responseHeaders, answer: { status: 308, url: redirectUrl(route.redirect) } }
  if (!backend) return { matches, answer: { status: 503 } }

  const family = FAMILIES[protocol]
  const cgi = family === 'fastcgi' || family === 'uwsgi'
  const upstream = upstreamOf(backend, protocol)
  const strip = route.strip_path && path !== '/'
  const script = `/${(route.index ?? 'index.php').replace(/^\//, '')}`
  const index = family === 'fastcgi' ? { variable: `$script_${digest(script).slice(0, 8)}`, script } : undefined
  const added: [string, string][] = (route.forward_auth?.headers ?? []).map((name) => [
    name,
    `$auth_${variableOf(name)}`,
  ])
  if (strip) added.push(['X-Forwarded-Prefix', `"${path}"`])
  const inherits = family === 'proxy' && added.length === 0 && !route.nginx
  return {
    matches,
    pass: {
      family,
      upstream,
      target: cgi
        ? upstream.name
        : `${protocol}://${upstream.name}${strip && family === 'proxy' ? '$uri_as_sent' : ''}`,
      tls: /^(http|grpc)s$/.test(protocol),
    },
    strip: strip ? { prefix: path, pattern: path.replace(/[.+]/g, '\\$&') } : undefined,
    maxBodySize: route.max_body_size?.toString(),
    timeouts: Object.entries(route.timeouts ?? {}).map(([name, ms]) => ({ name, ms })),
    requestSettings: inherits
      ? undefined
      : requestSettings(
          family,
          [...headers, ...added],
          route.nginx,
          cgi ? { route: { ...route, strip_path: strip }, script: index?.variable ?? '' } : undefined,
        ),
    responseHeaders,
    access: [
      ...deny.map((network) => ({ rule: 'deny' as const, network })),
      ...(allow
        ? [...allow.map((network) => ({ rule: 'allow' as const, network })), { rule: 'deny' as const, network: 'all' }]
        : []),
    ],
    htpasswd: route.htpasswd === undefined ? undefined : attach(route.htpasswd, 'htpasswd'),
    gate: gateOf(route, headers),
    rateLimit: limit && { zone: `rate_${idOf(route)}`, rate: limit.rate, burst: limit.burst ?? parseInt(limit.rate) },
    index,
    raw: route.nginx,
  }
}

/** A route's own location, after those of the paths that monitors ask for. */
export function locationsOf(route: Route, headers: [string, string][], attach: Attach): Location[] {
  const usual = locationOf(route, headers, attach)
  if (!route.monitored) return [usual]
  const { paths, awakeFile, backend } = route.monitored
  const matches = paths.map((path) => `= "${path}"`)
  const quiet = locationOf({ ...route, backend }, headers, attach)
  // The usual location brings the block that asks the gatekeeper, and there can be only one.
  const gate = quiet.gate && { ...quiet.gate, uri: `${quiet.gate.uri}-quiet` }
  return [
    { ...quiet, matches, awakeFile, gate },
    { ...usual, matches: usual.matches.filter((match) => !matches.includes(match)) },
  ]
}
