// Discovered hosts, as the Go socket-gen showed them to a template. Nothing is held back: there is no stack to trust.
import { extname } from 'node:path'
import { InputError, messageOf } from '../../errors.js'
import { decodeText, oneLine } from '../../input/text.js'
import type { TemplateHost } from '../../template/data.js'
import type { Host, HostFile } from '../scan/directory.js'

export interface Entry {
  host: Host
  view: TemplateHost
  /** The content of each override's copy, by the copy's path. */
  copies: [string, Buffer][]
}

type ParseSettings = (text: string, file: string) => Map<string, string>

/** YAML costs start-up time and memory, so it is loaded only once some host needs it. */
export async function settingsParser(): Promise<ParseSettings> {
  const { YamlFile } = await import('../../input/yaml.js')
  return (text, file) => {
    const source = new YamlFile(text, file, { untrusted: true })
    const value = source.value ?? {}
    if (typeof value !== 'object' || Array.isArray(value)) throw source.error([{ path: [], message: 'must be a map.' }])
    const pairs = Object.entries(value as Record<string, string | number | boolean | object | null>)
    return new Map(
      pairs.map(([key, item]) => {
        if (item === null || typeof item !== 'object') return [key, String(item ?? '')]
        throw source.error([{ path: [key], message: 'must be text, not a list or a map.' }])
      }),
    )
  }
}

/** A string is the warning for a host that is left out. */
export function entryOf(host: Host, overrideDir: string | undefined, parseSettings?: ParseSettings): Entry | string {
  const pathOf = (file: HostFile) => `${host.path}/${file.name}`
  try {
    if (host.fault) throw new InputError(host.fault)
    const { address, settings } = host
    const line = address ? decodeText(address.bytes, pathOf(address)).trim() : ''
    if (address && line.includes('\n')) throw new InputError(`${pathOf(address)} must hold one line.`)
    const config =
      (settings && parseSettings?.(decodeText(settings.bytes, pathOf(settings)), pathOf(settings))) ??
      new Map<string, string>()
    if (!config.get('host')) config.set('host', host.name)
    const copies = (overrideDir ? host.overrides : []).map(({ name, bytes }): [string, Buffer] => [
      `${overrideDir}/${host.name}${extname(name)}`,
      bytes,
    ])
    const socket = host.sockets.at(-1)
    const view = {
      SocketPath: socket ? `${host.path}/${socket}` : '',
      Name: config.get('name') ?? line,
      Overrides: copies.map(([path]) => path),
      Config: config,
    }
    return { host, view, copies }
  } catch (error) {
    return oneLine(`${JSON.stringify(host.relative)} is left out. ${messageOf(error)}`)
  }
}

/** Directories of one name under several watched paths are one host, and the later path wins. */
function merge(first: Entry, second: Entry): Entry {
  const copies = [...new Map([...first.copies, ...second.copies])]
  const { host, view } = second.host.settings ? second : first
  return {
    host,
    copies,
    view: {
      SocketPath: second.view.SocketPath || first.view.SocketPath,
      Name: second.view.Name || first.view.Name,
      Overrides: copies.map(([path]) => path),
      Config: view.Config,
    },
  }
}

/** The entries that get their name, by that name. */
export function byHostName(entries: Entry[], warnings: string[]): Map<string, Entry> {
  const named = new Map<string, Entry>()
  const claim = (into: Map<string, Entry>, name: string, entry: Entry) => {
    const rival = into.get(name)
    if (!rival) return void into.set(name, entry)
    // A directory's own name beats another's `host:`, and a shallow directory beats a deep one.
    const rank = ({ host }: Entry) => `${host.name === name ? 0 : 1} ${host.relative.split('/').length} ${host.path}`
    const [holder, loser] = rank(rival) < rank(entry) ? [rival, entry] : [entry, rival]
    into.set(name, holder)
    warnings.push(
      `${JSON.stringify(loser.host.path)} is left out: ${JSON.stringify(holder.host.path)} has the name ${JSON.stringify(name)}.`,
    )
  }
  const directories = new Map<string, Entry>()
  for (const entry of entries) {
    const twin = directories.get(entry.host.name)
    if (twin?.host.relative === entry.host.relative) directories.set(entry.host.name, merge(twin, entry))
    else claim(directories, entry.host.name, entry)
  }
  for (const entry of directories.values()) claim(named, entry.view.Config.get('host') ?? '', entry)
  return named
}
