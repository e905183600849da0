// The one model of a route, whether it came from the stack file or from a directory.
import { digest } from '../../digest.js'
import type { Snippet } from '../schema/nginx-snippet.js'
import type { RouteOptions } from '../schema/route.js'

export interface Backend {
  /** Unique, and never a host name. */
  name: string
  sockets: string[]
  /** Used only when none of `sockets` takes the connection. */
  standby: string[]
}

export interface Route extends RouteOptions {
  names: string[]
  path: string
  /** A known host with nothing to connect to has none. */
  backend?: Backend
  /** The file server that is asked before `backend`. */
  files?: Backend
  /** Of `forward_auth`. */
  gatekeeper?: Backend
  /** What the files of `basic_auth`, `client_ca` and `error_page` hold. */
  errorPage?: string
  htpasswd?: string
  clientCa?: string
  /** Ports to serve it on, beside the proxy's own. */
  ports?: number[]
  overrides?: Snippet[]
  /** Paths that the proxy answers itself unless `awakeFile` exists, and otherwise sends to a backend of their own. */
  monitored?: { paths: string[]; awakeFile: string; backend: Backend }
}

/** They belong to a host name, so routes that share one must agree on them. */
export const HOST_SETTINGS = ['tls', 'https_redirect', 'hsts', 'client_ca'] as const

export const matchesName = (pattern: string, name: string): boolean =>
  pattern === name || (pattern.startsWith('*.') && name.endsWith(pattern.slice(1)))

export const coversPath = (prefix: string, path: string): boolean =>
  prefix === '/' || path === prefix || path.startsWith(`${prefix}/`)

/** Where a file server sends what it has no file for. A path is unique within its host, and so is this. */
export const locationAfterFiles = (path: string): string => `@service_${digest(path).slice(0, 12)}`

export function parseHtpasswd(text: string): string {
  const lines = text.split('\n').map((line) => line.trim())
  const bad = lines.findIndex((line) => !/^(#|$|[^:]+:.)/.test(line))
  if (bad >= 0) throw new Error(`must hold USER:HASH on line ${bad + 1}. "openssl passwd -6" makes a hash.`)
  return `${lines.join('\n')}\n`
}

export interface TcpTarget {
  /** Of the `STACK-tcp@` units. */
  instance: string
  address: string
}

/** What the files of `proxy.error_pages` hold. */
export interface Pages {
  notFound?: string
  unavailable?: string
}
