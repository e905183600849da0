// What the installed stack was made from, and the versions before it. Unattended work starts from here, never from the disk.
import { isDeepStrictEqual } from 'node:util'
import { UserError } from '../errors.js'
import { type Conversion, conversionIn } from '../stack/conversion.js'
import { loadStack } from '../stack/load.js'
import type { Stack } from '../stack/model.js'
import { declaredVolumesOf, withStoredVolumes } from '../stack/own-volumes.js'
import type { Layout } from '../stack/paths/layout.js'
import type { History, Revision } from './formats.js'
import { proxyImageOf } from './plans.js'
import { stored } from './stored.js'

export function requireHistory(layout: Layout): History {
  const history = stored.history.read(layout, 'refuse')
  if (history) return history
  throw new UserError(
    `The stack "${layout.name}" is not up, or an earlier socket-gen brought it up. Run "socket-gen up".`,
  )
}

export function stackOf({ file, inputs, volumes }: Revision): Stack {
  const files = new Map(Object.entries(inputs).map(([path, text]) => [path, Buffer.from(text, 'base64')]))
  return withStoredVolumes(loadStack(file, proxyImageOf, files), volumes)
}

/** That of the installed version, if it came from a Compose file. */
export function installedConversion(layout: Layout): Conversion | undefined {
  const { file, inputs = {} } = stored.history.peek(layout)?.current ?? {}
  return file
    ? conversionIn(file, (path) => (inputs[path] ? Buffer.from(inputs[path], 'base64') : undefined))
    : undefined
}

/** A version that this socket-gen refuses is nothing to return to. */
export function stackIfValid(version: Revision): Stack | undefined {
  try {
    return stackOf(version)
  } catch {
    return undefined
  }
}

export function installedStack(layout: Layout): Stack | undefined {
  const history = stored.history.peek(layout)
  return history && stackIfValid(history.current)
}

export const revisionOf = (stack: Stack, images: Map<string, string>): Revision => ({
  file: stack.file,
  inputs: Object.fromEntries([...stack.inputs].map(([path, bytes]) => [path, bytes.toString('base64')])),
  images: Object.fromEntries(images),
  volumes: declaredVolumesOf(stack),
})

/** The ids of the images that a rollback may need. */
export const earlierImages = (history?: History): string[] =>
  [history?.previous ?? [], Object.values(history?.services ?? {})]
    .flat()
    .flatMap(({ images }) => Object.values(images))

/** All that an update of one service consists of. Other services change its `gatekeeper` and `mounted`. */
function essenceOf({ services }: Stack, images: Revision['images'], name: string) {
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
  const kept: History = { services: {}, ...history, ...now }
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
