import { messageOf } from '../errors.js'
import { readBytes } from '../input/text.js'
import { isConverted } from './inputs.js'
import type { Stack } from './model.js'

/** The content of each secret's file, by the secret's name. */
export function readSecretFiles({ secrets, source, inputs }: Stack): Map<string, Buffer> {
  return new Map(
    secrets.map(({ key, name, file }) => {
      try {
        const content = (isConverted(file) && inputs.get(file)) || readBytes(file)
        if (content.length === 0) throw new Error(`${file} is empty, and podman cannot store that.`)
        return [name, content]
      } catch (error) {
        throw source.error([{ path: ['secrets', key, 'file'], message: `cannot be used. ${messageOf(error)}` }])
      }
    }),
  )
}
