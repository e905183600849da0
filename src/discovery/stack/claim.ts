// What one discovered directory asks of the proxy, once the trust rules have had their say.
import {
  fitsSocketPath,
  formatEndpoint,
  MAX_SOCKET_PATH,
  parseEndpoint,
  parseHostName,
  parseHostPattern,
} from '../../addresses.js'
import { digest } from '../../digest.js'
import { InputError, messageOf } from '../../errors.js'
import { parseCertificates } from '../../input/pem.js'
import { decodeText, oneLine } from '../../input/text.js'
import { tcpSocket } from '../../quadlet/stack/watcher.js'
import type { HostSettings, parseHostSettings } from '../../stack/schema/host.js'
import type { Plan } from '../../stack/plans/proxy.js'
import type { Snippet } from '../../stack/schema/nginx-snippet.js'
import { parseHtpasswd, type Route, type TcpTarget } from '../../stack/plans/route.js'
import { type Host, type HostFile, isAttachment, readHostFile } from '../scan/directory.js'

export interface Claim {
  host: Host
  trusted: boolean
  route: Route
  tcp?: TcpTarget
  /** All of its raw text. */
  snippets: Snippet[]
}

/** A host with no claim is left out, and its one warning says why. */
export interface Reading {
  claim?: Claim
  warnings: string[]
}

export type Warn = (claim: Claim, text: string) => void

/** Names can hold anything, so they are quoted unless they are plain. */
export const shown = (text: string): string => (/^[\w./@+-]+$/.test(text) ? text : JSON.stringify(text))

export const leftOut = (host: Host, why: string): string => oneLine(`${shown(host.relative)} is left out. ${why}`)

export const needsTrust = (host: Host): string =>
  `Add ${JSON.stringify(host.relative)} to discovery.trusted to allow it.`

function located<Result>(file: string, parse: () => Result): Result {
  try {
    return parse()
  } catch (error) {
    throw error instanceof InputError ? error : new InputError(`${file} ${messageOf(error)}`)
  }
}

function socketPath(host: Host, name: string): string {
  const path = `${host.path}/${name}`
  const refuse = (why: string) => new InputError(`${shown(path)} ${why}`)
  if (!fitsSocketPath(path)) throw refuse(`is over ${MAX_SOCKET_PATH} bytes, too long to connect to.`)
  if (/[\p{Cc}\ufffd]/u.test(path)) throw refuse('has an unprintable character in it. Rename it.')
  return path
}

/** A file that host.yml names. */
function attachment(host: Host, name: string | undefined, parse: (text: string) => string): string | undefined {
  if (name === undefined) return undefined
  if (!isAttachment(name)) {
    throw new InputError(
      `${host.path}/host.yml may name only a file beside it: htpasswd, *.htpasswd, error.html, *.error.html, *.pem or *.crt.`,
    )
  }
  const path = `${host.path}/${name}`
  return located(path, () => parse(decodeText(readHostFile(host, name).bytes, path)))
}

function tlsModeOf(host: Host, plan: Plan, trusted: boolean, asked: Route['tls'], warn: (text: string) => void) {
  const mode = asked ?? plan.tlsMode
  if (mode !== 'acme' || (trusted && plan.usesAcme)) return mode
  const why = trusted ? 'Add a "proxy.acme" section to the stack to allow it.' : needsTrust(host)
  if (asked) warn(`${host.path}/host.yml  tls: acme is ignored. ${why}`)
  return undefined
}

function gatekeeperOf(host: Host, plan: Plan, { forward_auth: auth }: HostSettings) {
  if (!auth) return undefined
  if (Object.hasOwn(plan.gatekeepers, auth.service)) return plan.gatekeepers[auth.service]
  throw new InputError(
    `${host.path}/host.yml  forward_auth names ${shown(auth.service)}, which is not a routed service.`,
  )
}

/**
 * For each upstream that it loads, nginx looks through all the others, and compares their names if the lengths match.
 * With names of one length, that is most of a reload at 10,000 hosts.
 */
function upstreamName(id: string): string {
  const hash = digest(id)
  return `host+${id}+${hash.slice(0, 1 + (parseInt(hash.slice(0, 4), 16) % 48))}`
}

function claimOf(host: Host, plan: Plan, parse: ParseSettings | undefined, warn: (warning: string) => void): Claim {
  if (host.fault) throw new InputError(host.fault)
  // By path, not name: any host can make a directory of a trusted name inside its own.
  const trusted = plan.discovery.trusted.some((entry) => entry === '*' || entry === host.relative)
  const pathOf = (file: HostFile) => `${host.path}/${file.name}`
  const textOf = (file: HostFile) => decodeText(file.bytes, pathOf(file))
  const distrust = trusted ? undefined : `is ignored, since the directory is not trusted. ${needsTrust(host)}`
  const allowed = (file: HostFile) => {
    if (distrust) warn(`${pathOf(file)} ${distrust}`)
    return trusted
  }

  const settings: HostSettings =
    (host.settings && parse?.(textOf(host.settings), pathOf(host.settings), distrust, warn)) ?? {}
  const { host: renamed, aliases = [], name: target, listen, ...options } = settings
  const name =
    renamed ?? located(`The name of ${shown(host.path)}`, () => (trusted ? parseHostPattern : parseHostName)(host.name))
  const path = options.path ?? '/'
  const { address } = host
  const endpoint =
    address && allowed(address) ? located(pathOf(address), () => parseEndpoint(textOf(address).trim())) : target
  // A socket's path holds it, so all but a short, plain name is cut, and told apart by a digest.
  const id =
    path === '/' && /^[^*]{1,32}$/.test(name)
      ? name
      : `${name.replace('*', '_').slice(0, 23)}-${digest(name + path).slice(0, 16)}`
  const tcp =
    endpoint && host.sockets.length === 0
      ? { instance: id, address: formatEndpoint(endpoint.host, endpoint.port) }
      : undefined
  const sockets = tcp ? [tcpSocket(plan.layout, id)] : host.sockets.map((socket) => socketPath(host, socket))
  // One warning does for them all.
  const overrides = (host.overrides.every(allowed) ? host.overrides : []).map((file) => ({
    file: pathOf(file),
    text: textOf(file),
  }))
  const route: Route = {
    ...options,
    names: [...new Set([name, ...aliases])],
    path,
    backend: sockets.length > 0 ? { name: upstreamName(id), sockets, standby: [] } : undefined,
    gatekeeper: gatekeeperOf(host, plan, settings),
    htpasswd: attachment(host, options.basic_auth, parseHtpasswd),
    clientCa: attachment(host, options.client_ca, parseCertificates),
    errorPage: attachment(host, options.error_page, String),
    tls: tlsModeOf(host, plan, trusted, options.tls, warn),
    ports: listen && [...new Set(listen)],
    overrides,
  }
  const own = options.nginx ? [{ file: `${host.path}/host.yml`, text: options.nginx }] : []
  return { host, trusted, route, tcp, snippets: [...overrides, ...own] }
}

/** It is passed in, since YAML and zod are loaded only once some host has a host.yml. */
type ParseSettings = typeof parseHostSettings

export function readHost(host: Host, plan: Plan, parse?: ParseSettings): Reading {
  const warnings: string[] = []
  try {
    const claim = claimOf(host, plan, parse, (text) => warnings.push(oneLine(text)))
    // A directory that holds only what was ignored is no host.
    const empty = !claim.route.backend && claim.snippets.length === 0 && !host.settings
    return { claim: empty ? undefined : claim, warnings }
  } catch (error) {
    return { warnings: [leftOut(host, messageOf(error))] }
  }
}
