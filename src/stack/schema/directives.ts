// `systemd:` and `quadlet:`. Their values are in systemd's own syntax, so `%n` and `50%` mean what they do there.
import { z } from 'zod'
import { oneOrMany, text } from '../../input/fields.js'
import { didYouMean } from '../../suggest.js'
import { settings } from '../../input/validate.js'
import { DIRECTIVES } from './directive-names.js'
import { refusalOf } from './sandboxing.js'

type Section = keyof typeof DIRECTIVES

const line = text.refine((value) => !/[\r\n]|\\\s*$/.test(value), 'must be one line. Use a list to repeat a directive.')

function problemWith(name: Section, key: string, values: string[]): string | undefined {
  if (DIRECTIVES[name].includes(key)) return refusalOf(name, key, values)
  if (key.startsWith('X-') && /^[\w-]+$/.test(key)) return undefined
  const [home] = Object.entries(DIRECTIVES).find(([, names]) => names.includes(key)) ?? []
  if (home) return `belongs under ${home}. Move it there.`
  return `is not a directive.${didYouMean(key, DIRECTIVES[name]) || didYouMean(key, Object.values(DIRECTIVES).flat())}`
}

const section = (name: Section) =>
  z
    .record(z.string(), oneOrMany(line))
    .superRefine((directives, context) => {
      for (const [key, values] of Object.entries(directives)) {
        const message = problemWith(name, key, values)
        if (message) context.addIssue({ code: 'custom', path: [key], message })
      }
    })
    .default({})

export const directives = {
  systemd: settings({
    unit: section('systemd.unit').describe('Directives of systemd.unit.'),
    service: section('systemd.service').describe('Directives of systemd.service, .exec and .resource-control.'),
    socket: section('systemd.socket').describe('Directives of systemd.socket.'),
  })
    .prefault({})
    .describe('Any systemd directive, with a list to repeat one.'),
  quadlet: section('quadlet').describe("Keys of quadlet's [Container] section."),
}

export type Directives = z.output<z.ZodObject<typeof directives>>
