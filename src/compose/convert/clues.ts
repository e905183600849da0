// Where a service's settings and files say what it listens on, and whom it calls.
import { readdirSync, readFileSync, statSync } from 'node:fs'
import { join, resolve } from 'node:path'
import { dict, type Draft, list, mappingsIn, str, unique } from '../model.js'
import { locate } from '../read/paths.js'
import { sourceOf } from './storage.js'

const CONFIG = /\.(conf|config|template|ya?ml|toml|ini|cfg|properties)$|Caddyfile$/

/** Clues are a bonus, so a file that is large, missing or closed to us gives none. */
function peek(path: string, depth = 0): string[] {
  try {
    const stats = statSync(path)
    if (stats.isFile()) return stats.size < 100_000 ? [readFileSync(path, 'utf8')] : []
    if (!stats.isDirectory() || depth > 0) return []
    const configs = readdirSync(path).filter((name) => CONFIG.test(name) && !/compose|socket-gen/.test(name))
    return configs.slice(0, 20).flatMap((name) => peek(join(path, name), 1))
  } catch {
    return []
  }
}

/** A command as one text, in whichever form it was written. */
export const lineOf = (command: unknown): string => list(command).map(str).join(' ')

const commandsOf = ({ from }: Draft) => [from.command, from.entrypoint].map(lineOf)
const healthCheckOf = ({ from }: Draft) => lineOf(dict(from.healthcheck).test)

export const settingsText = (draft: Draft): string =>
  [...Object.values(draft.environment), ...commandsOf(draft)].join('\n')

const HOST_KEY = /(HOST(NAME)?S?|SERVERS?|ADDR(ESS)?|_IP)$/i

/** Where a bare word may be a host: its commands, its health check and perhaps variables such as DB_HOST. */
export function targetsText(draft: Draft, withVariables: boolean): string {
  const variables = Object.entries(draft.environment).filter(([key]) => withVariables && HOST_KEY.test(key))
  const words = [...commandsOf(draft), healthCheckOf(draft)].join('\n')
  // A database and its user are often named after the app.
  const hosts = words.replace(/(?<!\S)(-[Uud]|--(user(name)?|dbname|database))[ =]?\S+/g, '')
  return [hosts, ...variables.map(([, value]) => value)].join('\n')
}

export function filesText({ from, to }: Draft): string {
  const paths = [...list(to.volumes).map(sourceOf), str(dict(from.build).context)]
  return paths.flatMap((path) => (path.startsWith('.') ? peek(locate(path)) : [])).join('\n')
}

export const namesOf = ({ key, from }: Draft): string[] =>
  unique([
    key,
    str(from.container_name),
    str(from.hostname),
    ...Object.values(dict(from.networks)).flatMap((network) => list(dict(network).aliases).map(str)),
  ]).filter(Boolean)

const asHost = (name: string) => String.raw`(?<![\w.-])(?<![^/]/)${name.replace(/[^\w]/g, '\\$&')}`

export const mentions = (text: string, name: string): boolean =>
  new RegExp(`${asHost(name)}(?![\\w.@-]|://)`).test(text)

const numbers = (text: string, pattern: RegExp) =>
  [...text.matchAll(pattern)].map(([, port]) => Number(port)).filter((port) => port >= 1 && port <= 65535)

/** The ports at which a caller's settings address a name: `db:5432`, or DB_HOST with DB_PORT. */
export function portsCalled(caller: Draft, text: string, name: string): number[] {
  const paired = Object.entries(caller.environment).flatMap(([key, value]) => {
    const portKey = key.replace(/HOST(NAME)?|SERVER|ADDR(ESS)?/, 'PORT')
    return value === name && portKey !== key ? numbers(caller.environment[portKey] ?? '', /^(\d+)$/g) : []
  })
  const plain = new RegExp(`http://${asHost(name)}(?![\\w.:-])`).test(text) ? [80] : []
  return [...numbers(text, new RegExp(`${asHost(name)}:(\\d{2,5})(?![\\w.@-])`, 'g')), ...paired, ...plain]
}

export const exposedPorts = (entries: unknown[]): number[] =>
  mappingsIn(entries).flatMap(({ inner, udp }) => (udp ? [] : inner))

export function dockerfilePorts({ from }: Draft): number[] {
  const { context, dockerfile, dockerfile_inline: inline } = dict(from.build)
  if (!context) return []
  const files = dockerfile ? [str(dockerfile)] : ['Containerfile', 'Dockerfile']
  const [text = ''] = inline ? [str(inline)] : files.flatMap((file) => peek(resolve(locate(str(context)), file), 1))
  return exposedPorts([...text.matchAll(/^[ \t]*EXPOSE[ \t]+(.*)/gim)].flatMap(([, ports = '']) => ports.split(/\s+/)))
}

/** From `PORT=3000`, `--port 3000`, `0.0.0.0:3000` and the health check. */
export function configuredPorts(draft: Draft): number[] {
  const own = /^((\w+_)?(SERVER|HTTP|LISTEN)_|APP_|PG|MYSQL_TCP_)?PORT$/
  const variables = Object.entries(draft.environment).filter(
    ([key]) => own.test(key) && !/DB|MAIL|SMTP|SQL_S|PROXY/.test(key) && (key !== 'PGPORT' || draft.known?.store),
  )
  return [
    ...variables.flatMap(([, value]) => numbers(value, /^(\d+)$/g)),
    ...numbers(commandsOf(draft).join(' '), /--port[= ](\d+)/g),
    ...numbers(settingsText(draft), /(?:0\.0\.0\.0|\/\/[+*]|\[::\]):(\d+)/g),
    ...numbers(healthCheckOf(draft), /(?:localhost|127\.0\.0\.1):(\d+)/g),
  ]
}

export interface Destination {
  host: string
  port?: number
}

const HOST = String.raw`(\[[\da-f:]+\]|[\w-]+(?:\.[\w-]+)+)(?::(\d{1,5}))?`
const IN_URL = new RegExp(String.raw`\b([a-z][\w+]*)://(?:[^\s/]*@)?${HOST}(?![\w@:.-])`, 'gi')
const BARE = new RegExp(`^${HOST}$`, 'i')
/** An address, but not a range or a part of a version. */
const IPV4 = /(?<![\w.])((?:10|100|172|192)(?:\.\d{1,3}){3})(?::(\d{1,5}))?(?![\w.]|\/\d)/g
/** These say where it listens or whom it lets in. */
const NOT_CALLED =
  /^(VIRTUAL|LETSENCRYPT|ACME)_|BIND|LISTEN|TRUST|ALLOW|WHITELIST|ORIGIN|SUBNET|PASS(WORD)?$|SECRET|VERSION/i
const USUAL_PORTS: Record<string, number> = { http: 80, https: 443, ws: 80, wss: 443 }

/** The names with a dot and the addresses that variables and a command tell a service to call. */
export function destinationsNamed(environment: Record<string, string>, command: string): Destination[] {
  return [...Object.entries(environment), ['', command] as const].flatMap(([key, value]) => {
    if (NOT_CALLED.test(key)) return []
    const portKey = key.replace(HOST_KEY, 'PORT')
    const destination = (host = '', port = '', usual?: number): Destination => ({
      host: host.replace(/[[\]]/g, '').toLowerCase(),
      port: Number(port) || usual || (portKey !== key && Number(environment[portKey])) || undefined,
    })
    const urls = [...value.matchAll(IN_URL)].map(([, scheme = '', host, port]) =>
      destination(host, port, USUAL_PORTS[scheme]),
    )
    const rest = value.replace(IN_URL, ' ')
    const bare = rest.split(/[\s,;=]+/).flatMap((word) => {
      const [, host, port] = BARE.exec(word) ?? []
      const isHost = HOST_KEY.test(key) || port || /\.(internal|lan|local)$/.test(host ?? '')
      return host && isHost ? destination(host, port) : []
    })
    const addresses = [...rest.matchAll(IPV4)].map(([, host, port]) => destination(host, port))
    return [...urls, ...bare, ...addresses]
  })
}
