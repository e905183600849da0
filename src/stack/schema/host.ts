// host.yml, as a stack's watcher reads it.
import type { z } from 'zod'
import { parseEndpoint } from '../../addresses.js'
import { oneOrMany, port, scalar } from '../../input/fields.js'
import { didYouMean } from '../../suggest.js'
import { problemsOf, settings } from '../../input/validate.js'
import { YamlFile } from '../../input/yaml.js'
import * as route from './route.js'

/** These reach beyond the host's own name and sockets, so they need `discovery.trusted`. */
const powerful = {
  ...route.powerful,
  host: route.hostPattern.optional().describe("The host name, in place of the directory's."),
  aliases: oneOrMany(route.hostPattern).optional().describe('More host names.'),
  name: scalar(parseEndpoint).optional().describe('A TCP target, as in the `host` file.'),
  listen: oneOrMany(port).optional().describe('More ports to serve this host on.'),
}

export const hostSchema = settings({ ...route.harmless, ...powerful })

export type HostSettings = z.output<typeof hostSchema>

/** Throws if a value is wrong. Unknown and untrusted keys are dropped, and reported through `ignore`. */
export function parseHostSettings(
  text: string,
  file: string,
  distrust: string | undefined,
  ignore: (warning: string) => void,
): HostSettings {
  const source = new YamlFile(text, file, { untrusted: true })
  let value = source.value ?? {}
  if (typeof value === 'object' && !Array.isArray(value)) {
    const entries = Object.entries(value)
    const [unknown, ...more] = entries.map(([key]) => key).filter((key) => !Object.hasOwn(hostSchema.shape, key))
    if (unknown !== undefined) {
      const hint = didYouMean(unknown, Object.keys(hostSchema.shape))
      const others =
        more.length > 0
          ? ` So ${more.length > 1 ? `are ${more.length} more` : 'is 1 more'}: ${more.slice(0, 10).join(', ')}${more.length > 10 ? '…' : '.'}`
          : ''
      ignore(source.describe({ path: [unknown], message: `is not a setting, so it is ignored.${others}${hint}` }))
    }
    const allowed = (key: string) => {
      if (!distrust || !Object.hasOwn(powerful, key)) return Object.hasOwn(hostSchema.shape, key)
      // To ignore this one would be to serve the host with no login.
      if (key === 'forward_auth')
        throw source.error([{ path: [key], message: distrust.replace('is ignored', 'cannot be used') }])
      ignore(source.describe({ path: [key], message: distrust }))
      return false
    }
    value = Object.fromEntries(entries.filter(([key]) => allowed(key)))
  }
  const result = hostSchema.safeParse(value)
  if (!result.success) throw source.error(problemsOf(result.error, value).slice(0, 1))
  return result.data
}
