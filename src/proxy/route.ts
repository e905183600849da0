// The one model of a route, whether it came from the stack file or from a directory.
import { X509Certificate } from 'node:crypto'
import type { Snippet } from './raw.js'
import type { RouteOptions } from './route-schema.js'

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
  /** Of `forward_auth`. */
  gatekeeper?: Backend
  /** What the files of `basic_auth` and `client_ca` hold. */
  htpasswd?: string
  clientCa?: string
  /** Ports to serve it on, beside the proxy's own. */
  ports?: number[]
  overrides?: Snippet[]
}

/** They belong to a host name, so routes that share one must agree on them. */
export const HOST_SETTINGS = ['tls', 'https_redirect', 'hsts', 'client_ca'] as const

export const matchesName = (pattern: string, name: string): boolean =>
  pattern === name || (pattern.startsWith('*.') && name.endsWith(pattern.slice(1)))

export const coversPath = (prefix: string, path: string): boolean =>
  prefix === '/' || path === prefix || path.startsWith(`${prefix}/`)

/** Only what nginx is sure to load. Throws if there is no certificate in it. */
export function parseCertificates(pem: string): string {
  const blocks = pem.match(/-----BEGIN CERTIFICATE-----[^-]*-----END CERTIFICATE-----/g) ?? []
  try {
    if (blocks.length > 0) return blocks.map((block) => new X509Certificate(block).toString()).join('')
  } catch {
    // A damaged one gets the same message.
  }
  throw new Error('is not a file of PEM certificates.')
}

export function parseHtpasswd(text: string): string {
  const lines = text.split('\n').map((line) => line.trim())
  const bad = lines.findIndex((line) => !/^(#|$|[^:]+:.)/.test(line))
  if (bad >= 0) throw new Error(`must hold USER:HASH on line ${bad + 1}. "openssl passwd -6" makes a hash.`)
  return `${lines.join('\n')}\n`
}
