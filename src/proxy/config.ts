// Routes become the template's data. Every decision is made here, so that templates stay simple.
import { INNER_PORTS } from '../stack/plans/gateway.js'
import { formatEndpoint, type Listener } from '../addresses.js'
import { readTemplate } from '../package.js'
import type { Certificate, Wanted } from '../stack/plans/certificate.js'
import { listenersOf, type Plan } from '../stack/plans/proxy.js'
import type { Route } from '../stack/plans/route.js'
import { compileHandlebars } from '../template/handlebars.js'
import { APP_COOKIES, GATE_COOKIES } from './cookies.js'
import { defaultsBeside, inherited, stockBuffers } from './defaults.js'
import { withFiles } from './files.js'
import { commonHeaders, forwardedMaps, requestSettings, type Setting } from './headers.js'
import { type Attach, type Location, locationsOf, type Page } from './location.js'
import { splitByProxyProtocol } from './proxy-protocol.js'

/** One `server` block. */
interface Site {
  name: string
  listen: string[]
  proxyProtocol?: boolean
  tls?: { cert: string; key: string; clientCa?: string }
  /** In seconds. */
  hsts?: string
  servesChallenges?: boolean
  requestSettings?: Setting[]
  overrides?: string[]
  locations: Location[]
  gated?: boolean
  /** Where to send a request unless a trusted proxy took it over HTTPS. */
  httpsUrl?: string
  /** Directives that keep raw text working beside ours. */
  keptHeaders?: string[]
  kept?: string[]
  /** One location for each error page. */
  pages?: Location[]
}

/** The facts of the machine that the config depends on. */
export interface ProxyFacts {
  ipv6: boolean
  openFiles: number
  /** Such as 1.26.3, if it is known. */
  nginx?: string
}

const atLeast = (version = '0', floor: string) => version.localeCompare(floor, 'en', { numeric: true }) >= 0

/** nginx closes any inherited socket that no listen directive matches exactly. */
function listenAddress(listener: Listener, { ipv6 }: ProxyFacts): string {
  if ('path' in listener) return `unix:${listener.path}`
  return formatEndpoint(listener.address ?? (ipv6 ? '::' : '0.0.0.0'), listener.port)
}

export const portsOf = (routes: Route[]): number[] =>
  [...new Set(routes.flatMap((route) => route.ports ?? []))].sort((a, b) => a - b)

/** The stack's own come first, so its settings for a name win. */
function byName(routes: Route[]): [string, Route[]][] {
  const groups = new Map<string, Route[]>()
  for (const route of routes) for (const name of route.names) groups.set(name, (groups.get(name) ?? []).concat(route))
  return [...groups].sort(([a], [b]) => (a < b ? -1 : 1))
}

const setting = <Key extends keyof Route>(routes: Route[], key: Key) =>
  routes.find((route) => route[key] !== undefined)?.[key]

export function wantedCertificates(plan: Plan, discovered: Route[]): Wanted[] {
  if (plan.https.length === 0) return []
  return byName([...plan.routes, ...discovered]).flatMap(([name, routes]) => {
    const mode = setting(routes, 'tls') ?? 'files'
    return mode === 'off' ? [] : { name, mode }
  })
}

const distinct = <Item>(items: (Item | undefined)[], key: (item: Item) => string) => [
  ...new Map(items.filter((item) => item !== undefined).map((item) => [key(item), item])).values(),
]

export type Render = (discovered: Route[], certificates: Map<string, Certificate>) => string

export function configRenderer(plan: Plan, facts: ProxyFacts, attach: Attach): Render {
  const { file, text } = plan.template ?? { file: 'nginx.conf.hbs', text: readTemplate('nginx.conf.hbs') }
  const render = compileHandlebars(text, file)
  const addresses = (listeners: Listener[]) => listeners.map((listener) => listenAddress(listener, facts))
  const extraAddresses = (routes: Route[]) => addresses(portsOf(routes).map((port) => ({ port })))
  const [http, https] = [addresses(plan.http), addresses(plan.https)]
  const relayed = addresses(listenersOf(plan).filter(({ proxyProtocol }) => proxyProtocol))
  // These are on the proxy's own loopback, where only the gateway connects.
  const inner = (port: number, wanted: boolean) => (plan.callers && wanted ? [`127.0.0.1:${port}`] : [])
  const [innerHttp, innerHttps] = [inner(INNER_PORTS.http, true), inner(INNER_PORTS.https, https.length > 0)]
  const headers = commonHeaders(plan.trustedProxies.length > 0)
  const http2Directive = atLeast(facts.nginx, '1.25.1')
  // A user's template may lack the variable.
  const fronted = plan.trustedProxies.length > 0 && text.includes('$client_scheme')
  const seesAllCookies = atLeast(facts.nginx, '1.23.0')
  const notFound = (): Page => ({
    uri: '/.socket-gen/not-found',
    statuses: '404',
    title: 'Not found',
    file: plan.pages?.notFound === undefined ? undefined : attach(plan.pages.notFound, 'html'),
  })
  const answer = (status: number, url?: string): Location[] => [{ matches: ['/'], answer: { status, url } }]

  function sitesOf(name: string, routes: Route[], certificate?: Certificate): Site[] {
    const overrides = routes.flatMap((route) => route.overrides ?? []).map((snippet) => snippet.text)
    const raw = overrides.join('\n')
    const ownRoot = /^\s*location\s+\/\s*\{/m.test(raw)
    const callers = plan.callers ?? []
    const mayCall = ({ services }: (typeof callers)[number], route: Route) =>
      'service' in route && services.includes(String(route.service))
    const called = routes.some((route) => callers.some((caller) => mayCall(caller, route)))
    // The gateway lets a caller in by its name's address, and it could then ask for any host.
    const strangers = (route: Route) => callers.flatMap((each) => (called && !mayCall(each, route) ? each.address : []))
    const outerRaw = [raw, plan.raw ?? '']
    const around = { headers, attach, fronted, seesAllCookies, outerRaw, unavailable: plan.pages?.unavailable }
    const keptHeaders = inherited('add_header', '', outerRaw)
    const locations = routes
      .filter((route) => !(ownRoot && route.path === '/'))
      .sort((a, b) => (a.path < b.path ? -1 : 1))
      .flatMap((route) =>
        withFiles(route, locationsOf({ ...route, deny: [...strangers(route), ...(route.deny ?? [])] }, around)).map(
          (location) => (plan.metrics ? { ...location, countedAs: route.path } : location),
        ),
      )
    if (!ownRoot && !routes.some((route) => route.path === '/')) {
      const kept = inherited('error_page', '', outerRaw)
      locations.push({ matches: ['/'], answer: { status: 404 }, page: notFound(), keptHeaders, kept })
    }
    const outer = name === plan.defaultHost ? http.map((address) => `${address} default_server`) : http
    const plain = called ? [...outer, ...innerHttp] : outer
    const extra = extraAddresses(routes)
    const servesChallenges = setting(routes, 'tls') === 'acme'
    const site: Site = {
      name,
      listen: [...plain, ...extra],
      servesChallenges,
      requestSettings: raw ? requestSettings('proxy', headers, raw) : undefined,
      overrides,
      locations: locations.slice(),
      gated: locations.some((location) => location.gate),
      keptHeaders,
      kept: stockBuffers(raw),
      pages: distinct(
        locations.filter(({ page }) => page),
        ({ page }) => page?.uri ?? '',
      ),
    }
    const clientCa = setting(routes, 'clientCa')
    // With no handshake, no client certificate can have been checked.
    if (!certificate) return [clientCa ? { name, listen: site.listen, servesChallenges, locations: answer(403) } : site]

    const hsts = setting(routes, 'hsts')
    const secure: Site = {
      ...site,
      listen: [...https, ...(called ? innerHttps : [])].map((address) => `${address} ssl`),
      tls: {
        cert: attach(certificate.cert, 'crt'),
        key: attach(certificate.key, 'key'),
        clientCa: clientCa && attach(clientCa, 'crt'),
      },
      hsts: hsts === undefined || certificate.fallback ? undefined : String(Math.ceil(hsts / 1000)),
    }
    if (!clientCa && !(setting(routes, 'https_redirect') ?? !certificate.fallback)) return [site, secure]
    const origin = `https://${name.startsWith('*') ? '$host' : name}${plan.httpsPort === 443 ? '' : `:${plan.httpsPort}`}`
    const httpsUrl = `${origin}$request_uri`
    const bare = { name, listen: site.listen, servesChallenges }
    // A front that has ended TLS would be sent round in circles. It cannot show a client's certificate, though.
    const behindFront = clientCa ? { ...bare, locations: answer(403) } : { ...site, hsts: secure.hsts }
    const redirecting = fronted ? { ...behindFront, httpsUrl } : { ...bare, locations: answer(308, httpsUrl) }
    if (clientCa || extra.length === 0) return [redirecting, secure]
    return [{ ...redirecting, listen: plain }, { ...site, listen: extra }, secure]
  }

  // A name whose routes and certificate are the same objects keeps its sites, and so its text.
  // Lists that are kept are sliced, since V8 leaves room for 16 more items in one that has grown.
  let known = new Map<string, { routes: Route[]; certificate?: Certificate; sites: Site[] }>()
  function remembered(name: string, routes: Route[], certificate?: Certificate) {
    const last = known.get(name)
    const same =
      last &&
      last.certificate === certificate &&
      last.routes.length === routes.length &&
      last.routes.every((route, i) => route === routes[i])
    if (same) return last
    const sites = sitesOf(name, routes, certificate).flatMap((site) => splitByProxyProtocol(site, relayed))
    return { routes, certificate, sites: sites.slice() }
  }

  return (discovered, certificates) => {
    const groups = byName([...plan.routes, ...discovered])
    known = new Map(groups.map(([name, routes]) => [name, remembered(name, routes, certificates.get(name))]))
    const sites = [...known.values()].flatMap((each) => each.sites)
    const locations = sites.flatMap((site) => site.locations)
    const upstreams = locations.flatMap(({ pass, gate, files }) => [pass?.upstream, files?.upstream, gate?.upstream])
    const rateLimits = locations.map(({ rateLimit }) => rateLimit)
    const indexes = locations.map(({ index }) => index)
    const hasDefault = groups.some(([name]) => name === plan.defaultHost)
    const options = (address: string) =>
      `${relayed.includes(address) ? 'proxy_protocol ' : ''}backlog=4096${address.startsWith('[::]') ? ' ipv6only=off' : ''}`
    const listen = (some: string[], flags: string) => some.map((address) => `${address}${flags} ${options(address)}`)
    return render({
      stack: plan.layout.name,
      openFiles: facts.openFiles,
      hashSize: 2 ** Math.ceil(Math.log2(Math.max(1024, 4 * groups.length))),
      http2Directive,
      lingersOnReload: atLeast(facts.nginx, '1.27.4'),
      accessLog: plan.accessLog,
      metrics: plan.metrics !== undefined,
      asksForFiles: locations.some(({ files }) => files),
      trustedProxies: plan.trustedProxies.map((from) => ({
        from,
        network: from === 'unix:' ? '255.255.255.255' : from,
      })),
      forwardedMaps,
      families: ['proxy', 'grpc', 'fastcgi', 'uwsgi'],
      defaults: defaultsBeside(plan.raw),
      notFound: notFound(),
      keptErrorPages: inherited('error_page', '', [plan.raw ?? '']),
      gateCookies: locations.some(({ gate }) => gate) ? GATE_COOKIES : [],
      appCookies: locations.some(({ strip }) => strip && !strip.native) ? APP_COOKIES : [],
      strips: locations.some(({ strip }) => strip),
      requestSettings: requestSettings('proxy', headers),
      challengeDir: `${plan.layout.challengeDir}/`,
      raw: plan.raw,
      catchAll: [
        ...listen(http, hasDefault ? '' : ' default_server'),
        ...listen([...extraAddresses(discovered), ...innerHttp], ' default_server'),
        ...listen([...https, ...innerHttps], ` ssl${http2Directive ? '' : ' http2'} default_server`),
      ],
      upstreams: distinct(upstreams, ({ name }) => name),
      rateLimits: distinct(rateLimits, ({ zone }) => zone),
      indexes: distinct(indexes, ({ variable }) => variable),
      sites,
    })
  }
}
