// What one discovered directory asks of the proxy, once the trust rules have had their say.
import { digest } from '../digest.js'
import type { Host, HostFile } from '../discovery/scan.js'
import { InputError, messageOf } from '../errors.js'
import { decodeText } from '../input/text.js'
import { fitsSocketPath, MAX_SOCKET_PATH } from '../layout.js'
import { formatEndpoint, parseEndpoint, parseHostName } from './addresses.js'
import { type HostSettings, parseHostSettings } from './host-schema.js'

/** Text that goes into nginx's config as it is. */
export interface Snippet {
  file: string
  text: string
}

export interface TcpTarget {
  /** Of the `STACK-tcp@` units. */
  instance: string
  address: string
}

export interface Claim {
  host: Host
  trusted: boolean
  names: string[]
  sockets: string[]
  tcp?: TcpTarget
  ports: number[]
  overrides: Snippet[]
}

/** A host with no claim is left out, and its one warning says why. */
export interface Reading {
  claim?: Claim
  warnings: string[]
}

/** Names can hold anything, so they are quoted unless they are plain. */
export const shown = (text: string): string => (/^[\w./@+-]+$/.test(text) ? text : JSON.stringify(text))

export const leftOut = (host: Host, why: string): string => `${shown(host.relative)} is left out. ${why}`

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
  if (!fitsSocketPath(path))
    throw new InputError(`${shown(path)} is over ${MAX_SOCKET_PATH} bytes, too long to connect to.`)
  if (/[\p{Cc}\ufffd]/u.test(path))
    throw new InputError(`${shown(path)} has an unprintable character in it. Rename it.`)
  return path
}

function claimOf(host: Host, trusted: boolean, warn: (warning: string) => void): Claim {
  if (host.fault) throw new InputError(host.fault)
  const pathOf = (file: HostFile) => `${host.path}/${file.name}`
  const textOf = (file: HostFile) => decodeText(file.bytes, pathOf(file))
  const distrust = trusted ? undefined : `is ignored, since the directory is not trusted. ${needsTrust(host)}`
  const allowed = (file: HostFile) => {
    if (distrust) warn(`${pathOf(file)} ${distrust}`)
    return trusted
  }

  const settings: HostSettings = host.settings
    ? parseHostSettings(textOf(host.settings), pathOf(host.settings), distrust, warn)
    : {}
  const name = settings.host ?? located(`The name of ${shown(host.path)}`, () => parseHostName(host.name))
  const { address } = host
  const target =
    address && allowed(address) ? located(pathOf(address), () => parseEndpoint(textOf(address).trim())) : settings.name
  // A socket's path holds the instance, so a long name is cut, and told apart by a digest.
  const instance = name.length <= 32 ? name : `${name.slice(0, 23)}-${digest(name).slice(0, 8)}`
  return {
    host,
    trusted,
    names: [...new Set([name, ...(settings.aliases ?? [])])],
    sockets: host.sockets.map((socket) => socketPath(host, socket)),
    tcp:
      target && host.sockets.length === 0 ? { instance, address: formatEndpoint(target.host, target.port) } : undefined,
    ports: [...new Set(settings.listen)],
    overrides: host.overrides.filter(allowed).map((file) => ({ file: pathOf(file), text: textOf(file) })),
  }
}

export function readHost(host: Host, trusted: string[]): Reading {
  const warnings: string[] = []
  try {
    // By path, not name: any host can make a directory of a trusted name inside its own.
    const claim = claimOf(host, trusted.includes('*') || trusted.includes(host.relative), (text) => warnings.push(text))
    // A directory that holds only what was ignored is no host.
    const empty = claim.sockets.length + claim.overrides.length === 0 && !claim.tcp && !host.settings
    return { claim: empty ? undefined : claim, warnings }
  } catch (error) {
    return { warnings: [leftOut(host, messageOf(error))] }
  }
}
