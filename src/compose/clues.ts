// Where a service's settings and files say what it listens on, and whom it calls.
import { readdirSync, readFileSync, statSync } from 'node:fs'
import { join, resolve } from 'node:path'
import type { Draft } from './draft.js'
import { locate } from './paths.js'
import { parsePorts } from './ports.js'
import { sourceOf } from './storage.js'
import { dict, list, str, unique } from './values.js'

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

const commandsOf = ({ from }: Draft) => [from.command, from.entrypoint].map((words) => list(words).map(str).join(' '))

export const settingsText = (draft: Draft): string =>
  [...Object.values(draft.environment), ...commandsOf(draft)].join('\n')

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

export const mentions = (text: string, name: string): boolean => new RegExp(`${asHost(name)}(?![\\w.-]|://)`).test(text)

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
  entries.flatMap((entry) => parsePorts(entry) ?? []).flatMap(({ inner, udp }) => (udp ? [] : inner))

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
    ...numbers(list(dict(draft.from.healthcheck).test).map(str).join(' '), /(?:localhost|127\.0\.0\.1):(\d+)/g),
  ]
}

/** Addresses outside the stack that its variables name, as HOST:PORT. */
export function outsideAddresses({ environment }: Draft): string[] {
  const usual: Record<string, string> = { http: '80', https: '443' }
  const found = Object.entries(environment).flatMap(([key, value]) => {
    const url = URL.parse(value)
    const port = url
      ? url.port || usual[url.protocol.slice(0, -1)]
      : key.endsWith('HOST') && environment[key.replace(/HOST$/, 'PORT')]
    const host = url?.hostname ?? value
    return port && /^[\w-]+(\.[\w-]+)+$/.test(host) && !/^(0|127)\.|localhost$/.test(host) && key !== 'VIRTUAL_HOST'
      ? `${host}:${port}`
      : []
  })
  return unique(found)
}
