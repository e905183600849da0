// Routes from what nginx-proxy, Traefik and caddy-docker-proxy were told.
import { compact, type Dict, dict, type Draft, isTrue, list, mapValues, names, pairs, str } from '../model.js'
import { partsOf } from '../known-images.js'
import { nginxProxyRoutes } from './nginx-proxy.js'
import { localName } from './ports.js'
import { isEngineSocket } from './storage.js'

const OLD_PROXY =
  /^(nginx-proxy|docker-gen|acme-companion|(docker-)?letsencrypt-nginx-proxy-companion|caddy-docker-proxy)$/

/** A proxy that routed by labels or variables, or a companion of one. */
export function isOldProxy({ image, from }: Draft): boolean {
  const { base } = partsOf(image)
  const watches = list(from.volumes).some(isEngineSocket)
  const namesDocker = () => JSON.stringify([from.command, from.environment]).toLowerCase().includes('docker')
  if (OLD_PROXY.test(base) || (base === 'traefik' && (watches || namesDocker()))) return true
  return Object.keys(dict(from.labels)).some((label) => /nginx[_-]proxy(_companion)?\.nginx(_proxy)?$/.test(label))
}

/** The hosts and paths of each alternative in a Traefik rule. Undefined if it matches on anything else. */
export function parseRule(rule: string): { hosts: string[]; paths: string[] }[] | undefined {
  const matcher = /(Host|PathPrefix|Path)\(([^()]*)\)/g
  const shape = rule.replace(matcher, 'm').replace(/\s/g, '')
  if (!/^[m()&|]+$/.test(shape)) return undefined
  const grouped = shape.includes('(')
  // Only one group of alternatives on either side of "&&" is a plain product of hosts and paths.
  const side = String.raw`(m|\(m(\|\|m)*\))`
  if (grouped && !new RegExp(`^(${side}(&&${side})?|\\(m&&m\\))$`).test(shape)) {
    const parts = rule.split('||').map((part) => part.trim().replace(/^\((.*)\)$/s, '$1'))
    const flat = parts.every((part) => /^m(&&m)?$/.test(part.replace(matcher, 'm').replace(/\s/g, '')))
    return flat ? parseRule(parts.join('||')) : undefined
  }
  return (grouped ? [rule] : rule.split('||')).map((part) => {
    const values = (wanted: string) =>
      [...part.matchAll(matcher)].flatMap(([, kind, args = '']) =>
        kind?.startsWith(wanted) ? names(args.replace(/[`"']/g, '')) : [],
      )
    return { hosts: values('Host'), paths: values('Path') }
  })
}

function traefikRoutes(draft: Draft, given: Record<string, string>): Dict[] {
  const labels = Object.fromEntries(Object.entries(given).map(([key, value]) => [key.toLowerCase(), value]))
  if (labels['traefik.enable'] === 'false') return []
  const read = new Set(['traefik.enable', 'traefik.docker.network'])
  const take = (key: string) => (read.add(key), labels[key])
  const found = (pattern: RegExp) => Object.keys(labels).flatMap((key) => pattern.exec(key)?.[1] ?? [])
  const [onlyService = ''] = found(/^traefik\.http\.services\.([^.]+)\./)
  const routes = found(/^(traefik\.http\.routers\.[^.]+)\.rule$/).flatMap((router) => {
    const rule = take(`${router}.rule`) ?? ''
    const alternatives = parseRule(rule)
    if (!alternatives) draft.blocker('routes', `The rule ${rule} was not converted. Only Host and PathPrefix are.`)
    if (/Path\(/.test(rule)) draft.note('routes', `${rule} now matches the paths below it too.`)
    take(`${router}.entrypoints`)
    const server = `traefik.http.services.${take(`${router}.service`)?.toLowerCase().replace(/@.*/, '') ?? onlyService}.loadbalancer.server`
    const secured = isTrue(take(`${router}.tls`))
    const route: Dict = {
      port: Number(take(`${server}.port`)) || undefined,
      protocol: take(`${server}.scheme`)?.replace('h2c', 'grpc'),
      tls: take(`${router}.tls.certresolver`) ? 'acme' : secured ? 'internal' : undefined,
    }
    for (const name of names(take(`${router}.middlewares`))) {
      const middleware = `traefik.http.middlewares.${name.toLowerCase().replace(/@.*/, '')}`
      const allowed = take(`${middleware}.ipallowlist.sourcerange`) ?? take(`${middleware}.ipwhitelist.sourcerange`)
      if (allowed) route.allow = names(allowed)
      else if (take(`${middleware}.stripprefix.prefixes`)) route.strip_path = true
      else if (!take(`${middleware}.redirectscheme.scheme`)) {
        const message = `The middleware ${name} was not converted. If it guarded this route, THE ROUTE IS NOW OPEN: see "basic_auth" and "forward_auth".`
        draft.blocker('routes', message)
      }
    }
    return (alternatives ?? []).flatMap(({ hosts, paths }) =>
      (hosts.length > 0 ? hosts : [localName(draft.key)]).flatMap((host) => {
        if (hosts.length === 0) draft.guess('routes', `${rule} names no host, so it is now ${host}.`)
        return (paths.length > 0 ? paths : ['/']).map((path) => ({ host, path, ...route }))
      }),
    )
  })
  const [, oldHosts] = /^Host:([^;]+)$/.exec(labels['traefik.frontend.rule'] ?? '') ?? []
  if (oldHosts) take('traefik.frontend.rule')
  const old = names(oldHosts).map((host) => ({ host, port: Number(take('traefik.port')) || undefined }))
  const unread = Object.keys(labels).filter((key) => key.startsWith('traefik.') && !read.has(key))
  if (unread.length > 0) draft.note('routes', `These labels were not converted: ${unread.join(', ')}.`)
  return [...routes, ...old]
}

function caddyRoutes({ blocker }: Draft, labels: Record<string, string>): Dict[] {
  const sites = Object.keys(labels).filter((key) => /^caddy(_\d+)?$/.test(key))
  return sites.flatMap((site) => {
    const keys = Object.keys(labels).filter((key) => key.startsWith(`${site}.`))
    const proxy = keys.find((key) => /^[^.]+\.((handle|handle_path)\.)?(\d+_)?reverse_proxy$/.test(key))
    const handle = keys.find((key) => /^[^.]+\.handle(_path)?$/.test(key))
    const unread = keys.filter((key) => ![proxy, handle, `${site}.tls`].includes(key))
    if (unread.length > 0) {
      const message = `These labels were not converted: ${unread.join(', ')}. If one guarded this route, THE ROUTE IS NOW OPEN.`
      blocker('routes', message)
    }
    if (!proxy) return []
    const upstream = labels[proxy] ?? ''
    return names(labels[site]).map((address) => {
      const host = address.replace(/^\w+:\/\/|:\d+$/g, '')
      const isInternal = labels[`${site}.tls`] === 'internal' || /(^|\.)localhost$/.test(host)
      return {
        host,
        port: Number(/(\d+)\s*(\}\}|$)/.exec(upstream)?.[1]) || undefined,
        path: /^\/[^\s*]*/.exec(labels[handle ?? ''] ?? upstream)?.[0],
        strip_path: handle?.endsWith('_path') || undefined,
        protocol: /\bhttps\b/.test(upstream) ? 'https' : undefined,
        tls: address.startsWith('http://') ? undefined : isInternal ? 'internal' : 'acme',
      }
    })
  })
}

export function convertLabels(draft: Draft): void {
  const labels = mapValues({ ...pairs(dict(draft.from.deploy).labels), ...dict(draft.from.labels) }, str)
  const routes = new Map<string, Dict>()
  for (const given of [...nginxProxyRoutes(draft), ...traefikRoutes(draft, labels), ...caddyRoutes(draft, labels)]) {
    const route = compact({ ...given, path: str(given.path).replace(/\/$/, '') || undefined })
    // Traefik takes one router for HTTP and another for HTTPS.
    const id = str(route.host) + str(route.path)
    routes.set(id, { ...routes.get(id), ...route })
  }
  draft.routes.push(...routes.values())
  draft.ports.push(...draft.routes.flatMap(({ port }) => (typeof port === 'number' ? port : [])))
  const kept = Object.entries(dict(draft.to.labels)).filter(([key]) => !/^(traefik\.|caddy(_\d+)?(\.|$))/.test(key))
  draft.to.labels = Object.fromEntries(kept)
}
