import { isIPv4, isIPv6 } from 'node:net'
import { domainToASCII } from 'node:url'

/** A ListenStream= address: a port on every address, a port on one, or a unix socket. */
export type Listener = { port: number; address?: string } | { path: string }

const LABEL = /^[a-z0-9_]([a-z0-9_-]{0,61}[a-z0-9_])?$/

/** The lower-case ASCII form of a host name. Nothing else is ever written to the proxy's config. */
export function parseHostName(name: string): string {
  const bare = name.replace(/\.$/, '')
  const ascii = /^[\w.-]*$/.test(bare) ? bare.toLowerCase() : /[\s/\\?#%:@]/.test(bare) ? '' : domainToASCII(bare)
  if (ascii.length <= 253 && ascii.split('.').every((label) => LABEL.test(label))) return ascii
  throw new Error(`must be a host name such as app.example.com, not ${JSON.stringify(name)}.`)
}

/** The same, or a wildcard such as `*.example.com`. */
export const parseHostPattern = (name: string): string =>
  name.startsWith('*.') ? `*.${parseHostName(name.slice(2))}` : parseHostName(name)

/** The two halves of `host:port`, unchecked. An IPv6 address loses its brackets, and `ipv6` says that it had them. */
export function splitEndpoint(value: string): { host: string; ipv6: boolean; digits: string } | undefined {
  const [, v6, name = '', digits] = /^(?:\[([\da-fA-F:.]+)\]|([^\s:/]*)):(\d{1,5})$/.exec(value) ?? []
  const port = Number(digits)
  if (!digits || port < 1 || port > 65535 || (v6 && !isIPv6(v6))) return undefined
  return { host: v6 ?? name, ipv6: v6 !== undefined, digits }
}

/** `host:port`, with an IPv6 address in brackets. */
export function parseEndpoint(value: string): { host: string; port: number } {
  const { host, ipv6, digits = '' } = splitEndpoint(value) ?? {}
  if (host && !digits.startsWith('0'))
    return { host: ipv6 ? host.toLowerCase() : parseHostName(host), port: Number(digits) }
  throw new Error(`must be a host and a port, such as 127.0.0.1:3000, not ${JSON.stringify(value)}.`)
}

export const formatEndpoint = (host: string, port: number): string => (isIPv6(host) ? `[${host}]` : host) + `:${port}`

export function parseListener(value: string): Listener {
  if (/^[1-9]\d*$/.test(value) && Number(value) <= 65535) return { port: Number(value) }
  if (/^\/[\w./@+-]+$/.test(value) && fitsSocketPath(value)) return { path: value }
  try {
    const { host, port } = parseEndpoint(value)
    if (isIPv4(host) || isIPv6(host)) return { address: host, port }
  } catch {
    // The message below names every form.
  }
  throw new Error(`must be a port, an address and port (127.0.0.1:8080, [::1]:8080) or a socket path, not "${value}".`)
}

export function formatListener(listener: Listener): string {
  if ('path' in listener) return listener.path
  return listener.address ? formatEndpoint(listener.address, listener.port) : String(listener.port)
}

/** Whether the kernel would refuse to bind both. */
export function overlap(a: Listener, b: Listener): boolean {
  if ('path' in a || 'path' in b) return formatListener(a) === formatListener(b)
  const covers = (wide?: string, narrow = '') => !wide || wide === '::' || (wide === '0.0.0.0' && isIPv4(narrow))
  return a.port === b.port && (a.address === b.address || covers(a.address, b.address) || covers(b.address, a.address))
}

/** The kernel's limit, less the final NUL. Node and others cut longer paths without a word. */
export const MAX_SOCKET_PATH = 107

export const fitsSocketPath = (path: string): boolean => Buffer.byteLength(path) <= MAX_SOCKET_PATH
