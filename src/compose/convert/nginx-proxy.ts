// What nginx-proxy was told: by a service's variables, and by the files that it had mounted.
import { createHash } from 'node:crypto'
import { existsSync } from 'node:fs'
import { listDirectory } from '../../system/files.js'
import { type Dict, type Draft, list, names, type Note, str } from '../model.js'
import { targetOf } from '../read/merge.js'
import { locate } from '../read/paths.js'
import { sourceOf } from './storage.js'

/** Whom NETWORK_ACCESS=internal lets in. */
const INTERNAL = ['127.0.0.0/8', '10.0.0.0/8', '172.16.0.0/12', '192.168.0.0/16', '::1', 'fc00::/7']

const ADVICE: Record<string, string> = {
  VIRTUAL_HOST_MULTIPORTS: 'Add a route for each port.',
  CERT_NAME: 'Give "proxy.certs" the directory, and the route "tls: files".',
  SSL_POLICY: "The proxy's own TLS settings hold for every host.",
  EXTERNAL_HTTP_PORT: "A route is served on the proxy's ports.",
  EXTERNAL_HTTPS_PORT: "A route is served on the proxy's ports.",
}

export function nginxProxyRoutes({ environment: env, note, blocker }: Draft): Dict[] {
  if (!env.VIRTUAL_HOST && !env.VIRTUAL_HOST_MULTIPORTS) return []
  for (const [name, advice] of Object.entries(ADVICE))
    if (env[name]) note('routes', `${name} was not converted. ${advice}`)
  if (env.VIRTUAL_DEST && env.VIRTUAL_DEST !== '/')
    note('routes', 'VIRTUAL_DEST was not converted: a path can only be stripped.')
  if (env.VIRTUAL_PATH && !env.VIRTUAL_PATH.startsWith('/')) {
    const message = `VIRTUAL_PATH is the pattern ${env.VIRTUAL_PATH}, which was not converted. Add a route for each path.`
    blocker('routes', message)
    return []
  }
  const certified = env.HTTPS_METHOD === 'nohttps' ? [] : names(env.LETSENCRYPT_HOST ?? env.ACME_HOST)
  const [, seconds] = /max-age=([1-9]\d*)/.exec(env.HSTS ?? '') ?? []
  const secure = env.HTTPS_METHOD === 'noredirect' ? { https_redirect: false } : { hsts: seconds && `${seconds}s` }
  return names(env.VIRTUAL_HOST).map((host) => ({
    host,
    port: Number(env.VIRTUAL_PORT) || undefined,
    path: env.VIRTUAL_PATH,
    strip_path: (env.VIRTUAL_PATH && env.VIRTUAL_DEST === '/') || undefined,
    protocol: env.VIRTUAL_PROTO,
    root: env.VIRTUAL_ROOT,
    allow: env.NETWORK_ACCESS === 'internal' ? [...INTERNAL] : undefined,
    ...(certified.includes(host) && { tls: 'acme', ...secure }),
  }))
}

/** The files in one of nginx-proxy's directories, with the path of each here. A named volume cannot be looked into. */
function mounted(oldProxies: Draft[], dir: string): Map<string, string> {
  const inside = `/etc/nginx/${dir}`
  const files = oldProxies
    .flatMap(({ from }) => list(from.volumes))
    .flatMap((mount): [string, string][] => {
      const [source, target] = [sourceOf(mount), targetOf(mount)]
      if (!/^[./~]/.test(source)) return []
      if (target.startsWith(`${inside}/`)) return [[target.slice(inside.length + 1), source]]
      return target === inside ? listDirectory(locate(source)).map((name) => [name, `${source}/${name}`]) : []
    })
  return new Map(files.filter(([name, path]) => !name.startsWith('.') && existsSync(locate(path))))
}

/** Gives each route its password file, and names every other file that may have guarded one. */
export function convertGuards(drafts: Draft[], oldProxies: Draft[], notes: Note[]): void {
  const passwords = mounted(oldProxies, 'htpasswd')
  const left = new Set([
    ...passwords.values(),
    ...mounted(oldProxies, 'vhost.d').values(),
    ...[...mounted(oldProxies, 'certs')].flatMap(([name, path]) => (/(^|\.)ca\.crt$/.test(name) ? path : [])),
  ])
  const served = drafts.filter(({ environment }) => environment.VIRTUAL_HOST)
  for (const { routes, environment } of served) {
    const ofPath = createHash('sha1')
      .update(environment.VIRTUAL_PATH ?? '/')
      .digest('hex')
    for (const route of routes) {
      const file = passwords.get(`${str(route.host)}_${ofPath}`) ?? passwords.get(str(route.host))
      if (!file) continue
      route.basic_auth = file
      left.delete(file)
    }
  }
  const open = 'THAT ROUTE IS NOW OPEN: see "basic_auth", "allow", "client_ca" and "nginx".'
  for (const item of left) {
    const message = `A file of nginx-proxy was not converted. If it guarded a route, ${open}`
    notes.push({ path: ['proxy'], message, item, rank: 'blocker' })
  }
  const inVolume = (mount: unknown) =>
    /^\/etc\/nginx\/(htpasswd|vhost\.d)$/.test(targetOf(mount)) && /^\w/.test(sourceOf(mount))
  const unseen = oldProxies.length === 0 || oldProxies.some(({ from }) => list(from.volumes).some(inVolume))
  if (served.length > 0 && unseen) {
    const message = `nginx-proxy's "htpasswd" and "vhost.d" could not be read from here. If a file there guarded a route, ${open}`
    notes.push({ path: ['proxy'], message, rank: 'guess' })
  }
}
