import { InputError } from '../errors.js'
import { duration } from '../input/fields.js'

/** In milliseconds. */
export function durationFlag(name: string, value?: string): number | undefined {
  const result = duration.optional().safeParse(value)
  if (!result.success) throw new InputError(`--${name} ${result.error.issues[0]?.message}`)
  return result.data
}
