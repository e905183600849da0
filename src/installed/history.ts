// What the installed stack was made from, and the versions before it. Unattended work starts from here, never from the disk.
import { join } from 'node:path'
import { isDeepStrictEqual } from 'node:util'
import { proxyImageOf } from './plans.js'
import { UserError } from '../errors.js'
import type { Layout } from '../stack/paths/layout.js'
import { loadStack } from '../stack/load.js'
import type { Stack } from '../stack/model.js'
import { readIfExists, writeIfChanged } from '../system/files.js'

export interface Version {
  file: string
  /** The stack file and the files that were read with it, in base64. */
  inputs: Record<string, string>
  /** The id behind each image's name. */
  images: Record<string, string>
  /** Only in an earlier version: the secrets that have been replaced since, in base64. */
  secrets?: Record<string, string>
}

/** history.json. */
export interface History {
  format: 1
  current: Version
  /** What stands for the content of each mounted config file in the fingerprints. */
  configs: Record<string, string>
  /** The version before the last update, and the one before the last update of each service. */
  previous?: Version
  services: Record<string, Version>
}

export const historyFile = ({ stateDir }: Layout): string => join(stateDir, 'history.json')

/** Nothing if it is missing or damaged. The next `up` writes it again. */
export function readHistory(layout: Layout): History | undefined {
  try {
    const history = JSON.parse(readIfExists(historyFile(layout)) ?? '{}') as History
    return history.format === 1 ? history : undefined
  } catch {
    return undefined
  }
}

export function requireHistory(layout: Layout): History {
  const history = readHistory(layout)
  if (history) return history
  throw new UserError(
    `The stack "${layout.name}" is not up, or an earlier socket-gen brought it up. Run "socket-gen up".`,
  )
}

export const writeHistory = (layout: Layout, history: History): boolean =>
  writeIfChanged(historyFile(layout), JSON.stringify(history), { mode: 0o600, durable: true })

export const stackOf = ({ file, inputs }: Version): Stack =>
  loadStack(
    file,
    proxyImageOf,
    new Map(Object.entries(inputs).map(([path, text]) => [path, Buffer.from(text, 'base64')])),
  )

/** A version that this socket-gen refuses is nothing to return to. */
export function stackIfValid(version: Version): Stack | undefined {
  try {
    return stackOf(version)
  } catch {
    return undefined
  }
}

export const versionOf = ({ file, inputs }: Stack, images: Map<string, string>): Version => ({
  file,
  inputs: Object.fromEntries([...inputs].map(([path, bytes]) => [path, bytes.toString('base64')])),
  images: Object.fromEntries(images),
})

/** The ids of the images that a rollback may need. */
export const earlierImages = (history?: History): string[] =>
  [history?.previous ?? [], Object.values(history?.services ?? {})]
    .flat()
    .flatMap(({ images }) => Object.values(images))

/** All that an update of one service consists of. Other services change its `gatekeeper` and `mounted`. */
function essenceOf({ services }: Stack, images: Version['images'], name: string) {
  const service = services.find((each) => each.name === name)
  return service && { ...service, gatekeeper: false, mounted: false, image: images[service.image] }
}

/** The history once `now` is installed. `replaced` holds the secrets that this update has overwritten. */
export function advanced(
  history: History | undefined,
  stack: Stack,
  now: Pick<History, 'current' | 'configs'>,
  replaced: Record<string, string> = {},
): History {
  const kept: History = { services: {}, ...history, format: 1, ...now }
  const secrets = Object.keys(replaced)
  if (!history || (secrets.length === 0 && isDeepStrictEqual(history.current, now.current))) return kept
  const before = stackIfValid(history.current)
  if (!before) return kept
  const previous = { ...history.current, secrets: replaced }
  const services = stack.services.flatMap(({ name, replica, secrets: used }) => {
    const old = replica === 1 && essenceOf(before, previous.images, name)
    const same =
      isDeepStrictEqual(old, essenceOf(stack, now.current.images, name)) &&
      !used.some(({ source }) => secrets.includes(source))
    const version = same ? Object.hasOwn(history.services, name) && history.services[name] : previous
    return old && version ? [[name, version] as const] : []
  })
  // A changed comment is no update.
  const same = isDeepStrictEqual([before.source.value, previous.images], [stack.source.value, now.current.images])
  const updated = !same || services.some(([, version]) => version === previous)
  return { ...kept, previous: updated ? previous : history.previous, services: Object.fromEntries(services) }
}
