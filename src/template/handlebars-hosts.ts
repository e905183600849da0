// Handlebars with no stack: the Go templates' data, helpers to match theirs, and what the built-in templates share.
import { existsSync, readFileSync } from 'node:fs'
import { isIP, isIPv4, isIPv6 } from 'node:net'
import { tmpdir } from 'node:os'
import { extname, resolve } from 'node:path'
import { MAX_SOCKET_PATH, splitEndpoint } from '../addresses.js'
import { sorted, type Template, type TemplateData } from './data.js'
import { caddy, comment, compile, haproxy, type Helpers, json, nginx, yaml } from './handlebars.js'

const HOST_NAME = /^(?=.{1,253}$)\w[\w-]{0,62}(\.\w[\w-]{0,62})*$/
/** No server reads a variable, a glob or a separator in these. */
const PLAIN_PATH = /^[\p{L}\p{N} _./@+=~-]+$/u

const systemFile = (path: string): string[][] =>
  (existsSync(path) ? readFileSync(path, 'utf8') : '').split('\n').map((line) => line.match(/(?<!#.*)[^\s#]+/g) ?? [])

const bracketed = (ip: string) => (isIPv6(ip) ? `[${ip}]` : ip)

/** `HOST:PORT`, where HOST is a name, an IPv4 address, an IPv6 address in brackets, or empty. */
function tcpAddress(text: string): { host: string; port: number; isIp: boolean } | undefined {
  const parts = splitEndpoint(text)
  if (!parts) return undefined
  const { host, ipv6, digits } = parts
  const isIp = ipv6 || isIPv4(host)
  const isName = HOST_NAME.test(host) && !/^[\d.]+$/.test(host)
  return isIp || isName || !host ? { host: bracketed(host), port: Number(digits), isIp } : undefined
}

function listeners({ ListenAddrs, SocketActivated }: TemplateData): object[] {
  const everywhere = existsSync('/proc/net/if_inet6') ? ['0.0.0.0', '[::]'] : ['0.0.0.0']
  const spelled = (ListenAddrs.length > 0 ? ListenAddrs : ['8080']).map((text) =>
    text.replace(/^unix:/, '').replace(/^\*?:?(?=\d+$)/, ':'),
  )
  return (SocketActivated ? spelled : [...new Set(spelled)]).map((text, index) => {
    const fd = SocketActivated ? 3 + index : undefined
    if (text.startsWith('/')) return { fd, path: text }
    const tcp = tcpAddress(text)
    if (tcp) {
      const binds = (tcp.host ? [tcp.host] : everywhere).map((host) => ({ host, ipv6: host.startsWith('[') }))
      return { fd, host: tcp.host, port: tcp.port, binds }
    }
    if (fd) return { fd }
    throw new Error(
      `${comment(text)} in LISTEN_ADDRS is not like 8080, :8080, 127.0.0.1:8080, [::1]:8080 or /run/http.sock.`,
    )
  })
}

/**
 * Each host as something safe to write, or with the reason why it is `skipped`. The first match should win.
 * `extensions` are those of the overrides that this server reads, with spaces between them.
 */
function routes({ Hosts, warn }: TemplateData, extensions = '', maxSocketPath = MAX_SOCKET_PATH): object[] {
  const wanted = extensions.split(' ')
  // The resolvers of nginx and HAProxy ask DNS alone.
  const known = systemFile('/etc/hosts').filter(([ip = '']) => isIP(ip) && !ip.includes('%'))
  const taken = new Set<string>()
  const all = sorted(Hosts).map(([given, host], index) => {
    const skip = (skipped: string) => {
      warn?.(`${comment(given)} is left out: ${skipped}.`)
      return { name: given, skipped, suffix: '' }
    }
    if (!HOST_NAME.test(given.replace(/^\*\./, ''))) return skip('its name is not a host name')
    const name = given.toLowerCase()
    if (name !== given && (taken.has(name) || Hosts.has(name))) return skip('another host has that name')
    taken.add(name)
    const overrides = host.Overrides.filter((path) => wanted.includes(extname(path))).map((path) => resolve(path))
    // Serving it without them might drop its access rules.
    if (!overrides.every((path) => PLAIN_PATH.test(path))) return skip("an override's path has special characters")
    const route = { id: `host${index}`, name, suffix: name.startsWith('*') ? name.slice(1) : '', overrides }
    if (host.SocketPath) {
      const socket = resolve(host.SocketPath)
      if (!PLAIN_PATH.test(socket)) return skip("its socket's path has special characters")
      if (Buffer.byteLength(socket) > maxSocketPath) return skip(`its socket's path is over ${maxSocketPath} bytes`)
      return { ...route, socket }
    }
    if (!host.Name) return route
    const target = host.Name.replace(/^http:\/\/(.*?)\/?$/, '$1')
    const tcp = tcpAddress(target) ?? tcpAddress(`${target}:80`)
    if (!tcp?.host) return skip(`${comment(host.Name)} is not HOST or HOST:PORT`)
    const ip = tcp.isIp ? tcp.host : known.find((line) => line.includes(tcp.host, 1))?.[0]
    return { ...route, address: `${ip ? bracketed(ip) : tcp.host}:${tcp.port}`, needsDns: !ip }
  })
  const rank = ({ suffix }: { suffix: string }) => (suffix ? suffix.length : Number.MAX_SAFE_INTEGER)
  return all.sort((a, b) => rank(b) - rank(a))
}

function nameservers(): string[] {
  const listed = systemFile('/etc/resolv.conf').flatMap(([key, ip = '']) =>
    key === 'nameserver' && isIP(ip) && !ip.includes('%') ? [bracketed(ip)] : [],
  )
  return listed.length > 0 ? listed : ['127.0.0.1']
}

/** Somewhere that this user can write to, for a server's pid file and the like. */
function runPath({ Env }: TemplateData, name: string): string {
  const usual = process.getuid?.() === 0 ? '/run' : process.env.XDG_RUNTIME_DIR
  return resolve(Env.get('RUN_DIR') || usual || tmpdir(), name)
}

/** For a server with no include directive. */
function readOverride({ Hosts }: TemplateData, path: string): string {
  for (const { Overrides } of Hosts.values())
    if (Overrides.some((each) => resolve(each) === resolve(path))) return readFileSync(path, 'utf8')
  throw new Error(`${comment(path)} is not one of the hosts' Overrides.`)
}

/** As in Go, an empty list or map is false. */
const truthy = (value: unknown): boolean =>
  typeof value === 'object' && value !== null ? Object.keys(value).length > 0 : Boolean(value)

const lookUp = (from: unknown, key: unknown, fallback: unknown): unknown =>
  typeof from === 'object' && from !== null && Object.prototype.propertyIsEnumerable.call(from, String(key))
    ? (from as Record<string, unknown>)[String(key)]
    : fallback

const COMMON: Helpers = {
  ...{ nginx, caddy, haproxy, yaml, json, comment },
  eq: (a: unknown, b: unknown, ...more: unknown[]) => [b, ...more].includes(a),
  ne: (a: unknown, b: unknown) => a !== b,
  and: (first: unknown, ...rest: unknown[]) => rest.reduce((all, next) => (truthy(all) ? next : all), first),
  or: (first: unknown, ...rest: unknown[]) => rest.reduce((any, next) => (truthy(any) ? any : next), first),
  not: (value: unknown) => !truthy(value),
  default: (fallback: unknown, value: unknown) => (truthy(value) ? value : fallback),
  concat: (...parts: unknown[]) => parts.join(''),
  MapIndex: lookUp,
  IndexIfExists: lookUp,
  fail: (message: unknown) => {
    throw new Error(String(message))
  },
}

/** A map as Handlebars reads one. The proxy keeps the order, where an object would put names like "10" first. */
function record<Value>(map: Map<string, Value>, view: (value: Value) => unknown = (value) => value): object {
  const entries = sorted(map)
  const target = Object.create(null) as Record<string | symbol, unknown>
  for (const [key, value] of entries) target[key] = view(value)
  Object.defineProperty(target, Symbol.toPrimitive, { value: () => json(ordered), configurable: true })
  const ordered: object = new Proxy(target, { ownKeys: () => entries.map(([key]) => key) })
  return ordered
}

/** A template for use with no stack. It sees what a Go template sees. */
export function compileHandlebarsTemplate(source: string, file: string): Template {
  const render = compile(source, file, COMMON)
  return (data) => {
    const Hosts = record(data.Hosts, (host) => {
      const Config = record(host.Config)
      return { ...host, Config, Args: Config }
    })
    const { ListenAddrs, SocketActivated } = data
    const context = { Env: record(data.Env), ListenAddrs, SocketActivated, Hosts }
    return render(context, {
      FileExists: (path: string) => data.fileExists(path),
      listeners: () => listeners(data),
      routes: (...[extensions, maxSocketPath]: [string?, number?]) => routes(data, extensions, maxSocketPath),
      nameservers,
      runPath: (name: string) => runPath(data, name),
      readOverride: (path: string) => readOverride(data, path),
    })
  }
}
