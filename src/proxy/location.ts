// One route, as the template's `location` blocks.
import { digest } from '../digest.js'
import { literal } from '../stack/schema/nginx-snippet.js'
import type { Backend, Route } from '../stack/plans/route.js'
import { APP_COOKIES, GATE_COOKIES } from './cookies.js'
import { inherited, sets, stockBuffers } from './defaults.js'
import { type Family, type Header, requestSettings, type Setting, variableOf } from './headers.js'

/** Puts text where the proxy can read it, and gives the path. */
export type Attach = (content: string, extension: string) => string

/** What a route's blocks depend on, beside the route. */
export interface Surroundings {
  headers: Header[]
  attach: Attach
  /** Whether a trusted proxy may have ended TLS, so that the scheme is `$client_scheme`. */
  fronted: boolean
  /** Before 1.23, nginx shows only the first Set-Cookie of an answer. */
  seesAllCookies: boolean
  /** The raw text of the `server` and `http` blocks. */
  outerRaw: string[]
  /** The text of `proxy.error_pages.unavailable`. */
  unavailable?: string
}

/** What the client gets in place of nginx's own page. With no file, it is a plain one. */
export interface Page {
  uri: string
  statuses: string
  title: string
  file?: string
}

export interface Upstream {
  name: string
  servers: { address: string; backup: boolean }[]
  /** Its servers close each connection after one answer. */
  singleUse?: boolean
}

interface Strip {
  prefix: string
  pattern: string
  /** The same two, as they are spelled in a URL. */
  encoded: string
  encodedPattern: string
  /** Whether nginx's own directives can put the prefix back into answers. */
  native: boolean
  /** Whether to use each of those. Raw text may have its own. */
  redirects: boolean
  cookies: boolean
}

export interface Location {
  /** `/blog` is two, so that it does not match `/blogger`. */
  matches: string[]
  /** An answer of the proxy's own, in place of `pass`. */
  answer?: { status: number; url?: string }
  /** The named location that gives the answer, since `return` would come before the access rules. */
  answerIn?: string
  pass?: { family: Family; target: string; upstream: Upstream; tls: boolean }
  strip?: Strip
  /** By match, where to send a browser that left out the last "/". */
  withSlash?: Record<string, string>
  /** FastCGI and uwsgi must be told a body's length first, so one that comes with none goes to this named location. */
  unsizedIn?: string
  compress?: boolean
  page?: Page
  /** Headers of the service's answer that are dropped, and those that we add. The values are nginx text. */
  hiddenHeaders?: string[]
  addedHeaders?: { name: string; value: string }[]
  /** Directives that keep raw text working beside ours. */
  keptHeaders?: string[]
  kept?: string[]
  maxBodySize?: string
  timeouts?: { name: string; ms: number }[]
  requestSettings?: Setting[]
  responseHeaders?: { name: string; value: string }[]
  access?: { rule: 'allow' | 'deny'; network: string }[]
  htpasswd?: string
  gate?: { uri: string; upstream: Upstream; path: string; requestSettings: Setting[]; copied: string[] }
  rateLimit?: { zone: string; rate: string; burst: number }
  /** The file server that is asked first. With `hides`, the headers that are dropped from `pass` are dropped from it too. */
  files?: { upstream: Upstream; hides: boolean }
  /** With metrics, the path under which its requests are counted. */
  countedAs?: string
  /** FastCGI's script for a path that names none. */
  index?: { variable: string; script: string }
  raw?: string
  /** The proxy answers 200 itself while this file is missing. */
  awakeFile?: string
  /** The named location that looks for `awakeFile` again after a failure, since the service may have just gone to sleep. */
  recheckIn?: string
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
export function upstreamOf({ name, sockets, standby }: Backend, protocol: string): Upstream {
  const server = (backup: boolean) => (path: string) => ({ address: `unix:${path}`, backup })
  return {
    name: protocol === 'http' ? name : `${name}+${protocol}`,
    servers: sockets.map(server(false)).concat(standby.map(server(true))),
    singleUse: protocol === 'fastcgi' || protocol === 'uwsgi',
  }
}

const schemeOf = (fronted: boolean) => (fronted ? '$client_scheme' : '$scheme')

const redirectUrl = (to: string, scheme: string) =>
  to.includes('://') ? literal(to) : `${scheme}://${to}${to.includes(':') ? '' : '$host_port'}$request_uri`

const idOf = (route: Route) => digest(`${route.names[0]}${route.path}`).slice(0, 12)

function gateOf(route: Route, { headers, fronted }: Surroundings, id: string): Location['gate'] {
  if (!route.forward_auth || !route.gatekeeper) return undefined
  const about: Header[] = [
    ['Content-Length', '""'],
    ['Upgrade', '""'],
    ['Connection', '""'],
    ['X-Forwarded-Method', '$request_method'],
    ['X-Forwarded-Uri', '$request_uri'],
    ['X-Original-Method', '$request_method'],
    ['X-Original-URL', `${schemeOf(fronted)}://$http_host$request_uri`],
  ]
  return {
    uri: `/.socket-gen/auth/${id}`,
    upstream: upstreamOf(route.gatekeeper, 'http'),
    path: route.forward_auth.path,
    requestSettings: requestSettings('proxy', [...headers, ...about]),
    copied: route.forward_auth.headers.map(variableOf),
  }
}

/** Who may use the route. */
function guardsOf(route: Route, around: Surroundings, id: string): Partial<Location> {
  const { rate_limit: limit, allow, deny = [] } = route
  const rules = (rule: 'allow' | 'deny', networks: string[]) => networks.map((network) => ({ rule, network }))
  return {
    access: [...rules('deny', deny), ...(allow ? [...rules('allow', allow), ...rules('deny', ['all'])] : [])],
    htpasswd: route.htpasswd === undefined ? undefined : around.attach(route.htpasswd, 'htpasswd'),
    gate: gateOf(route, around, id),
    rateLimit: limit && { zone: `rate_${idOf(route)}`, rate: limit.rate, burst: limit.burst ?? parseInt(limit.rate) },
  }
}

function stripOf({ path: prefix, nginx: raw = '' }: Route, family: Family): Strip {
  const patternOf = (text: string) => text.replace(/[.+]/g, '\\$&')
  const encoded = encodeURI(prefix)
  const native = family === 'proxy'
  return {
    prefix,
    pattern: patternOf(prefix),
    encoded,
    encodedPattern: patternOf(encoded),
    native,
    redirects: native && !sets(raw, 'proxy_redirect'),
    cookies: native && !sets(raw, 'proxy_cookie_path'),
  }
}

/** What becomes of the headers of an answer. The route's own `headers` have the last word on a service's. */
function answerHeaders(route: Route, around: Surroundings, family?: Family, strip?: Strip): Partial<Location> {
  const own = Object.entries(route.headers ?? {})
  const byMaps = strip && !strip.native
  const replaced = Object.entries({
    // HTTP/2 forbids these two, and clients drop an answer that has one.
    ...(family && { Upgrade: ['$agreed_upgrade'], 'Proxy-Connection': [] }),
    ...(byMaps && { Location: ['$prefixed_location'] }),
    ...(byMaps && around.seesAllCookies && { 'Set-Cookie': APP_COOKIES.map(({ one }) => `${one}_prefixed`) }),
  }).filter(([name]) => !own.some(([other]) => other.toLowerCase() === name.toLowerCase()))
  const raw = (family && route.nginx) ?? ''
  const outer = own.length > 0 ? [] : around.outerRaw
  return {
    responseHeaders: own.map(([name, value]) => ({ name, value: literal(value) })),
    hiddenHeaders: replaced.map(([name]) => name),
    addedHeaders: [
      ...(route.gatekeeper ? GATE_COOKIES.map(({ one }) => ({ name: 'Set-Cookie', value: one })) : []),
      ...replaced.flatMap(([name, values]) => values.map((value) => ({ name, value }))),
    ].slice(),
    keptHeaders: inherited('add_header', raw, outer),
    kept: [
      ...(family ? inherited(`${family}_hide_header`, raw, outer) : []),
      ...inherited('error_page', raw, around.outerRaw),
      ...stockBuffers(raw),
    ],
  }
}

function downPage(route: Route, { attach, unavailable }: Surroundings): Page {
  const text = route.errorPage ?? unavailable
  return {
    uri: `/.socket-gen/down/${idOf(route)}`,
    statuses: '502 503 504',
    title: 'Service unavailable',
    file: text === undefined ? undefined : attach(text, 'html'),
  }
}

/** `variant` keeps the names apart when one route has several locations. */
function locationOf(route: Route, around: Surroundings, variant = ''): Location {
  const { path, backend, protocol = 'http' } = route
  const { headers, fronted } = around
  const id = idOf(route) + variant
  const matches = path === '/' ? ['/'] : [`= "${path}"`, `"${path}/"`]
  const guards = guardsOf(route, around, id)
  const guarded = guards.access?.length || guards.htpasswd || guards.gate || guards.rateLimit
  const answering = () => ({
    matches,
    ...guards,
    ...answerHeaders(route, around),
    answerIn: guarded ? `@answer_${id}` : undefined,
  })
  if (route.redirect)
    return { ...answering(), answer: { status: 308, url: redirectUrl(route.redirect, schemeOf(fronted)) } }
  const page = downPage(route, around)
  if (!backend) return { ...answering(), page, answer: { status: 503 } }

  const family = FAMILIES[protocol]
  const cgi = family === 'fastcgi' || family === 'uwsgi'
  const upstream = upstreamOf(backend, protocol)
  const strip = route.strip_path && path !== '/'
  const script = `/${(route.index ?? 'index.php').replace(/^\//, '')}`
  const index = family === 'fastcgi' ? { variable: `$script_${digest(script).slice(0, 8)}`, script } : undefined
  const added: Header[] = (route.forward_auth?.headers ?? []).map((name) => [name, `$auth_${variableOf(name)}`])
  if (strip) added.push(['X-Forwarded-Prefix', `"${path}"`])
  const inherits = family === 'proxy' && added.length === 0 && !route.nginx
  const stripping = strip ? stripOf(route, family) : undefined
  const target = cgi ? upstream.name : `${protocol}://${upstream.name}${stripping?.native ? '$uri_as_sent' : ''}`
  const forCgi = cgi ? { route: { ...route, strip_path: strip }, script: index?.variable ?? '', fronted } : undefined
  return {
    matches,
    pass: { family, upstream, target, tls: /^(http|grpc)s$/.test(protocol) },
    strip: stripping,
    withSlash: stripping && { [`= "${path}"`]: `${stripping.encoded}/$is_args$args` },
    compress: route.compress,
    page,
    maxBodySize: route.max_body_size?.toString(),
    timeouts: Object.entries(route.timeouts ?? {}).map(([name, ms]) => ({ name, ms })),
    requestSettings: inherits ? undefined : requestSettings(family, [...headers, ...added], route.nginx, forCgi),
    ...answerHeaders(route, around, family, stripping),
    ...guards,
    index,
    raw: route.nginx,
  }
}

/** The default limit for a body that the proxy has to hold in its memory. */
const MAX_HELD_BODY = 100 * 2 ** 20

const holdsBodies = ({ pass }: Location) => pass?.family === 'fastcgi' || pass?.family === 'uwsgi'

function bounded(location: Location, route: Route, { outerRaw }: Surroundings): Location {
  const limited =
    route.max_body_size || [route.nginx ?? '', ...outerRaw].some((raw) => sets(raw, 'client_max_body_size'))
  return holdsBodies(location) && !limited ? { ...location, maxBodySize: String(MAX_HELD_BODY) } : location
}

/** Bodies are streamed wherever the protocol allows it. */
function streaming(route: Route, around: Surroundings): Location[] {
  const usual = locationOf(route, around)
  if (!holdsBodies(usual)) return [usual]
  // A named location can hold no others, and the rest would be set twice.
  const clashes = ['location', `${usual.pass?.family}_request_buffering`, 'recursive_error_pages']
  if (clashes.some((name) => sets(route.nginx ?? '', name))) return [bounded(usual, route, around)]
  const unsizedIn = `@unsized_${idOf(route)}`
  return [
    { ...usual, unsizedIn },
    { ...bounded(locationOf(route, around, '-unsized'), route, around), matches: [unsizedIn] },
  ]
}

/** A route's own locations, after those of the paths that monitors ask for. */
export function locationsOf(route: Route, around: Surroundings): Location[] {
  const usual = streaming(route, around)
  if (!route.monitored) return usual
  const { paths, awakeFile, backend } = route.monitored
  const matches = paths.map((path) => `= "${path}"`)
  const quiet = bounded(locationOf({ ...route, backend }, around, '-quiet'), route, around)
  // nginx refuses a directive that is set twice.
  const recheckIn = sets(route.nginx ?? '', 'recursive_error_pages') ? undefined : `@recheck_${idOf(route)}`
  const recheck = { ...answerHeaders(route, around), page: quiet.page, answer: { status: 502 }, awakeFile }
  return [
    { ...quiet, matches, awakeFile, recheckIn, withSlash: undefined },
    ...(recheckIn ? [{ ...recheck, matches: [recheckIn] }] : []),
    ...usual.map((each) => ({ ...each, matches: each.matches.filter((match) => !matches.includes(match)) })),
  ]
}
