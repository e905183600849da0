// An entry of Compose's "ports" or "expose".
import { isDict, list, str } from './values.js'

export interface Mapping {
  address: string
  /** Undefined where the engine would pick one. */
  outer?: number
  inner: number
  udp: boolean
}

export const LONGEST_RANGE = 200

/** `[[ADDRESS:]OUTER:]INNER[/PROTOCOL]` with ranges, or the long form. Undefined if it is neither. */
export function parsePorts(entry: unknown): Mapping[] | undefined {
  const spec = isDict(entry)
    ? `${str(entry.host_ip)}:${str(entry.published)}:${str(entry.target)}/${str(entry.protocol) || 'tcp'}`
    : str(entry)
  const match = /^(?:(?:(.*):)?(?:(\d+)(?:-\d+)?)?:)?(\d+)(?:-(\d+))?(?:\/(tcp|udp))?$/i.exec(spec)
  if (!match) return undefined
  const [, host = '', outer, first, last = first, protocol] = match
  const length = Number(last) - Number(first) + 1
  if (!(length >= 1 && length <= LONGEST_RANGE) || Number(first) < 1 || Number(last) > 65535) return undefined
  const bare = host.replace(/^\[|\]$/g, '')
  const address = /^(0\.0\.0\.0|::)$/.test(bare) ? '' : bare.includes(':') ? `[${bare}]` : bare
  return Array.from({ length }, (_, i) => ({
    address,
    outer: Number(outer) ? Number(outer) + i : undefined,
    inner: Number(first) + i,
    udp: protocol?.toLowerCase() === 'udp',
  }))
}

export const mappingsIn = (entries: unknown): Mapping[] => list(entries).flatMap((entry) => parsePorts(entry) ?? [])
