import type { Path } from '../input/yaml.js'
import { normalise } from './read/merge.js'
import { type Dict, dict, isDict, isTrue, mapValues } from './values.js'
import type { Values } from './read/variables.js'

/** Something that was guessed, changed or left out, and the place in the stack file that it is about. */
export interface Note {
  path: Path
  message: string
  /** What it is about, such as a path. It is kept out of the message, so that notes of one kind can become one. */
  item?: string
  /** A blocker keeps the stack from working until it is seen to. */
  rank?: 'blocker' | 'guess'
}

/** A Compose project with its files merged, its variables filled in, and its paths starting at the current directory. */
export interface Project {
  name: string
  services: Record<string, Dict>
  /** The other top-level keys. */
  rest: Dict
  /** Everything that the shell and `.env` define. */
  variables: Values
  /** Those that the files used. Undefined for live containers, where any value may have come from one. */
  used?: Values
  notes: Note[]
}

export const replicasOf = (service: Dict = {}): unknown => dict(service.deploy).replicas ?? service.scale

/** The value of `external` on a volume, secret or network. Its old form is a map with the name. */
export const isExternal = (external: unknown): boolean => isTrue(external) || isDict(external)

export function liveProject({ name, compose, notes }: { name: string; compose: object; notes: string[] }): Project {
  const { services, ...rest } = dict(compose)
  return {
    name,
    services: mapValues(dict(services), (service) => normalise(dict(service))),
    rest,
    variables: new Map(),
    notes: notes.map((message) => ({ path: [], message })),
  }
}
