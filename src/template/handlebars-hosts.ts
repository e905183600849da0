// Handlebars with no stack: the Go templates' data, and helpers to match theirs.
import { listeners, nameservers, readOverride, routes, runPath } from './builtin-helpers.js'
import { sorted, type Template } from './data.js'
import { compile, type Helpers } from './handlebars.js'
import { caddy, comment, haproxy, json, nginx, yaml } from './quoting.js'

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
    return render(
      { Env: record(data.Env), ListenAddrs, SocketActivated, Hosts },
      {
        FileExists: (path: string) => data.fileExists(path),
        listeners: () => listeners(data),
        routes: (...[extensions, maxSocketPath]: [string?, number?]) => routes(data, extensions, maxSocketPath),
        nameservers,
        runPath: (name: string) => runPath(data, name),
        readOverride: (path: string) => readOverride(data, path),
      },
    )
  }
}
