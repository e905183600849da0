import { existsSync, readFileSync } from 'node:fs'
import { isIP, isIPv4, isIPv6 } from 'node:net'
import { tmpdir } from 'node:os'
import { extname, resolve } from 'node:path'
import Handlebars from 'handlebars'
import { InputError, messageOf } from '../errors.js'
import type { Template, TemplateData } from './data.js'

type Helpers = Record<string, (...args: never[]) => unknown>

// Quoting

/** One nginx word, whatever it holds. nginx has no escape for "$", which matters only where it reads variables. */
const nginx = (value: unknown): string => `"${String(value).replace(/["\\]/g, '\\$&').replace(/\n/g, '\\n')}"`

/** Caddy expands {$NAME} before it reads quotes, and has no escape for a backslash. */
function caddy(value: unknown): string {
  const text = String(value)
  if (/[{}\\\p{Cc}]/u.test(text)) throw new Error(`${comment(text)} cannot be quoted for Caddy.`)
  return `"${text.replace(/"/g, '\\"')}"`
}

const hex = (character: string, digits: number) => character.charCodeAt(0).toString(16).padStart(digits, '0')

const haproxy = (value: unknown): string =>
  `"${String(value).replace(/["\\$]|[^ -\uffff]/g, (each) => (each < ' ' ? `\\x${hex(each, 2)}` : `\\${each}`))}"`

const yaml = (value: unknown): string =>
  /^[a-z][\w-]*$/.test(String(value)) && !/^(null|true|false)$/.test(String(value))
    ? String(value)
    : JSON.stringify(value)

const json = (value: unknown): string => JSON.stringify(value ?? null)

/** Safe after a "#" in any of the targets: one short line, with nothing to expand. */
const comment = (value: unknown): string =>
  json(String(value).slice(0, 255)).replace(/[^ -~]|[{}$]/g, (each) => `\\u${hex(each, 4)}`)

// Logic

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

// Addresses and routes: what the built-in templates share

const HOST_NAME = /^(?=.{1,253}$)\w[\w-]{0,62}(\.\w[\w-]{0,62})*$/
/** No server reads a variable, a glob or a separator in these. */
const PLAIN_PATH = /^[\p{L}\p{N} _./@+=~-]+$/u
const MAX_SOCKET_PATH = 107

const systemFile = (path: string): string[][] =>
  (existsSync(path) ? readFileSync(path, 'utf8') : '').split('\n').map((line) => line.match(/(?<!#.*)[^\s#]+/g) ?? [])

const bracketed = (ip: string) => (isIPv6(ip) ? `[${ip}]` : ip)

/** `HOST:PORT`, where HOST is a name, an IPv4 address, an IPv6 address in brackets, or empty. */
function tcpAddress(text: string): { host: string; port: number; isIp: boolean } | undefined {
  const [, host = '', digits] = /^(.*):(\d{1,5})$/.exec(text) ?? []
  const port = Number(digits)
  const isIp = isIPv4(host) || (/^\[[^%]+\]$/.test(host) && isIPv6(host.slice(1, -1)))
  const isName = HOST_NAME.test(host) && !/^[\d.]+$/.test(host)
  return port >= 1 && port <= 65535 && (isIp || isName || !host) ? { host, port, isIp } : undefined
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

interface RouteOptions {
  /** The extensions of the overrides that this server reads, with spaces between them. */
  extensions?: string
  maxSocketPath?: number
}

/** Each host as something safe to write, or with the reason why it is `skipped`. The first match should win. */
function routes({ Hosts }: TemplateData, { extensions = '', maxSocketPath = MAX_SOCKET_PATH }: RouteOptions): object[] {
  const wanted = extensions.split(' ')
  // The resolvers of nginx and HAProxy ask DNS alone.
  const known = systemFile('/etc/hosts').filter(([ip = '']) => isIP(ip) && !ip.includes('%'))
  const taken = new Set<string>()
  const all = sorted(Hosts).map(([given, host], index) => {
    const skip = (skipped: string) => ({ name: given, skipped, suffix: '' })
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

// The engine

const sorted = <Value>(map: Map<string, Value>): [string, Value][] => [...map].sort(([a], [b]) => (a < b ? -1 : 1))

/** A map as Handlebars reads one. The proxy keeps the order, where an object would put names like "10" first. */
function record<Value>(map: Map<string, Value>, view: (value: Value) => unknown = (value) => value): object {
  const entries = sorted(map)
  const target = Object.create(null) as Record<string | symbol, unknown>
  for (const [key, value] of entries) target[key] = view(value)
  Object.defineProperty(target, Symbol.toPrimitive, { value: () => json(ordered), configurable: true })
  const ordered: object = new Proxy(target, { ownKeys: () => entries.map(([key]) => key) })
  return ordered
}

interface HelperOptions {
  fn?: unknown
  loc: { start: { line: number; column: number } }
}

/** Gives helpers their own arguments only, and their errors a place. */
function located(helpers: Helpers, file: string): Record<string, Handlebars.HelperDelegate> {
  const wrap =
    (name: string, helper: Helpers[string]) =>
    (...args: unknown[]) => {
      const { loc, fn } = args.pop() as HelperOptions
      try {
        if (fn) throw new Error(`${name} is not a block. Write {{#if (${name} …)}}.`)
        if (args.length < helper.length)
          throw new Error(`${name} needs ${helper.length} ${helper.length === 1 ? 'argument' : 'arguments'}.`)
        return helper(...(args as never[]))
      } catch (error) {
        throw new InputError(`${file}:${loc.start.line}:${loc.start.column + 1}  ${messageOf(error)}`)
      }
    }
  return Object.fromEntries(Object.entries(helpers).map(([name, helper]) => [name, wrap(name, helper)]))
}

/** Like `each`, but an item that it has seen keeps its text, so that a change costs only what changed. */
function eachOnce() {
  const blocks = new Map<string, WeakMap<object, string>>()
  return (items: object[], { fn, loc }: HelperOptions & Handlebars.HelperOptions): string => {
    const place = `${loc.start.line}:${loc.start.column}`
    const texts = blocks.get(place) ?? new WeakMap<object, string>()
    blocks.set(place, texts)
    // The round trip leaves one string in place of the hundreds of pieces that it was built from.
    const render = (item: object) => Buffer.from(fn(item, { blockParams: [item] })).toString()
    return items.map((item) => texts.get(item) ?? texts.set(item, render(item)).get(item)).join('')
  }
}

function compile(source: string, file: string, common: Helpers): (context: object, helpers?: Helpers) => string {
  const engine = Handlebars.create()
  engine.registerHelper(located(common, file))
  engine.registerHelper('eachOnce', eachOnce())
  engine.registerHelper('helperMissing', (...args: unknown[]) => {
    const { name, loc } = args.pop() as HelperOptions & { name: string }
    if (args.length > 0)
      throw new InputError(`${file}:${loc.start.line}:${loc.start.column + 1}  "${name}" is not a helper.`)
  })
  const explained = <Result>(step: () => Result): Result => {
    try {
      return step()
    } catch (error) {
      if (error instanceof InputError) throw error
      const message = messageOf(error).replace(/ - \d+:\d+$/, '')
      const { lineNumber, column } = error as { lineNumber?: number; column?: number }
      const line = lineNumber ?? /on line (\d+)/.exec(message)?.[1]
      const place = [file, line, column === undefined ? undefined : column + 1].filter(Boolean).join(':')
      throw new InputError(`${place}  ${message}`)
    }
  }
  const template = explained(() => engine.compile(engine.parseWithoutProcessing(source), { noEscape: true }))
  // These are the defaults, but left unsaid they make Handlebars write to the console.
  const closed = { allowProtoMethodsByDefault: false, allowProtoPropertiesByDefault: false }
  return (context, helpers = {}) => explained(() => template(context, { ...closed, helpers: located(helpers, file) }))
}

export function compileHandlebars(source: string, file: string): (data: object) => string {
  const render = compile(source, file, { nginx, yaml })
  return (data) => render(data)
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
    return render(
      { Env: record(data.Env), ListenAddrs, SocketActivated, Hosts },
      {
        FileExists: (path: string) => data.fileExists(path),
        listeners: () => listeners(data),
        routes: (...[extensions, maxSocketPath]: [string?, number?]) => routes(data, { extensions, maxSocketPath }),
        nameservers,
        runPath: (name: string) => runPath(data, name),
        readOverride: (path: string) => readOverride(data, path),
      },
    )
  }
}
