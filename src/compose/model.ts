// What every step of an import works on: Compose's values, the project, and each service's draft.
import type { Path } from '../input/yaml.js'
import { CONVERTED_DIR, Inputs } from '../stack/inputs.js'
import type { KnownImage } from './known-images.js'

/** Compose documents are read loosely. The stack's schema judges what is made of them. */
export type Dict = Record<string, unknown>

export const isDict = (value: unknown): value is Dict =>
  typeof value === 'object' && value !== null && !Array.isArray(value)

export const dict = (value: unknown): Dict => (isDict(value) ? value : {})

export const list = (value: unknown): unknown[] => (Array.isArray(value) ? value : value == null ? [] : [value])

export const str = (value: unknown): string =>
  typeof value === 'string' ? value : typeof value === 'number' || typeof value === 'boolean' ? String(value) : ''

export const isTrue = (value: unknown): boolean => /^(true|yes|on)$/i.test(str(value))

export const isFalse = (value: unknown): boolean => /^(false|no|off)$/i.test(str(value))

/** A file mode in octal digits. YAML reads a number with no leading zero as decimal, and so does Compose. */
export function octal(mode: unknown): unknown {
  if (typeof mode === 'number') return `0${mode.toString(8).padStart(3, '0')}`.slice(-4)
  return typeof mode === 'string' ? mode.replace(/^0o/, '0').replace(/^0(?=\d{4})/, '') : mode
}

export const unique = <Item>(items: Item[]): Item[] => [...new Set(items)]

export const mapValues = <In, Out>(map: Record<string, In>, change: (value: In, key: string) => Out) =>
  Object.fromEntries(Object.entries(map).map(([key, value]) => [key, change(value, key)]))

/** A map, or a list of NAME=value. A bare name has the value null. */
export function pairs(value: unknown): Dict {
  if (isDict(value)) return value
  const parts = list(value).map((item) => str(item).split(/=(.*)/s))
  return Object.fromEntries(parts.map(([name = '', given = null]) => [name, given]))
}

export const isEmpty = (value: unknown): boolean =>
  value == null || (typeof value === 'object' && Object.keys(value).length === 0)

export const compact = (map: Dict): Dict => Object.fromEntries(Object.entries(map).filter(([, v]) => !isEmpty(v)))

/** The items of a list that has commas or spaces between them. */
export const names = (text = ''): string[] => text.split(/[\s,]+/).filter(Boolean)

/** An entry of Compose's "ports" or "expose". */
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

/** Something that was guessed, changed or left out, and the place in the stack file that it is about. */
export interface Note {
  path: Path
  message: string
  /** What it is about, such as a path. It is kept out of the message, so that notes of one kind can become one. */
  item?: string
  /** A blocker keeps the stack from working until it is seen to. An error is one that Compose itself would stop at. */
  rank?: 'error' | 'blocker' | 'guess'
}

export type Values = Map<string, string>

/** A Compose project with its files merged, its variables filled in, and its paths starting at the current directory. */
export interface Project {
  name: string
  services: Record<string, Dict>
  /** With those that no active profile has. */
  all?: Record<string, Dict>
  /** The other top-level keys. */
  rest: Dict
  /** Everything that the shell and `.env` define. */
  variables: Values
  /** Those that the files used. Undefined for live containers, where any value may have come from one. */
  used?: Values
  /** The file itself is run, and not imported once. So nothing is written beside it, and nobody edits the result. */
  direct?: boolean
  /** Notes each file that is read. */
  inputs: Inputs
  notes: Note[]
}

export const EXTENSION = 'x-socket-gen'
export const LIKE_EXTENSION = /^x-sockets?[-_.]?gen$/i

/** The path of a file that the conversion makes. */
export const madeFile = ({ direct }: Pick<Project, 'direct'>, name: string): string =>
  direct ? `./${CONVERTED_DIR}/${name}` : `./socket-gen.${name}`

export const replicasOf = (service: Dict = {}): unknown => dict(service.deploy).replicas ?? service.scale

/** The value of `external` on a volume, secret or network. Its old form is a map with the name. */
export const isExternal = (external: unknown): boolean => isTrue(external) || isDict(external)

/** Adds a note of one rank at a key of the service. */
type Say = (key: string, message: string, item?: string) => void

/** A service on its way from Compose to the stack. */
export interface Draft {
  /** Its name in Compose, and in the stack. They differ where that name is reserved. */
  key: string
  name: string
  from: Dict
  to: Dict
  /** Its x-socket-gen. Each key replaces the one in `to`. */
  overlay: Dict
  direct: boolean
  image: string
  known?: KnownImage
  /** Every variable that it gets, from env files too. */
  environment: Record<string, string>
  /** Variables for its private env file. */
  hidden: Record<string, string>
  /** The ports that it surely listens on. */
  ports: number[]
  routes: Dict[]
  /** The ports that it publishes. */
  mappings: Mapping[]
  /** The service whose network it shares. */
  joins?: Draft
  /** Whether another service waits for it to finish. */
  job?: boolean
  note: Say
  guess: Say
  blocker: Say
  error: Say
}

/** Files that the stack needs beside it, by path. */
export type Files = Map<string, { content: string; mode: number }>

export interface Converted {
  stack: Dict
  notes: Note[]
  files: Files
  /** Compose's name for each service, by its name in the stack. */
  keys: Record<string, string>
}
