// Finds, for a place in the converted stack, the line of the user's own files that it came from.
import type { Path } from '../input/yaml.js'
import { type Converted, EXTENSION } from './model.js'
import type { ComposeDocument } from './read/documents.js'

/** Where a key of a stack's service comes from, if Compose calls it something else. */
const ORIGINS: Record<string, string[]> = {
  publish: ['ports'],
  port: ['expose', 'ports'],
  routes: ['labels', 'environment'],
  resources: ['deploy', 'mem_limit', 'cpus'],
  replicas: ['deploy', 'scale'],
  network: ['network_mode', 'ports'],
  links: ['networks'],
  hostname: ['domainname'],
  volumes: ['configs', 'volumes_from'],
  engine: ['use_api_socket', 'volumes'],
  group_add: ['devices', 'privileged', 'volumes'],
  env_file: ['environment'],
}

/** The likeliest first. Each is a candidate only if it is written down to at least that depth. */
function candidates(path: Path, keys: Converted['keys']): [Path, number][] {
  const [section, name, key, ...rest] = path
  const top: [Path, number] = [[EXTENSION, ...path], section === 'services' ? 4 : 2]
  if (section !== 'services' || name === undefined) return [top, [path, 1]]
  const service = ['services', keys[String(name)] ?? name]
  if (key === undefined)
    return [
      [service, 2],
      [top[0], 3],
    ]
  const own = [key, ...(ORIGINS[String(key)] ?? [])].map((each): [Path, number] => [[...service, each, ...rest], 3])
  return [top, [[...service, EXTENSION, key, ...rest], 4], ...own, [service, 2]]
}

/** Later files win, as they do in the merge. */
export function originOf(
  path: Path,
  documents: ComposeDocument[],
  keys: Converted['keys'],
): { place: string; path: Path } {
  for (const [theirs, least] of path.length > 0 ? candidates(path, keys) : []) {
    const found = documents.map((document) => document.find(theirs)).filter(({ depth }) => depth >= least)
    const best = found.toSorted((a, b) => a.depth - b.depth).at(-1)
    // A service's own line stands for a key that it does not write, such as one from an anchor.
    if (best)
      return {
        place: best.place,
        path: theirs.length === 2 && path.length > 2 ? [...theirs, ...path.slice(2)] : theirs,
      }
  }
  return { place: documents[0]?.file ?? '', path }
}
