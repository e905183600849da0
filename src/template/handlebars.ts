// Handlebars with no HTML escaping, with each target's own quoting in its place, and with errors that say where.
import Handlebars from 'handlebars'
import { InputError, messageOf } from '../errors.js'

/** One nginx word, whatever it holds. nginx has no escape for "$", which matters only where it reads variables. */
export const nginx = (value: unknown): string => `"${String(value).replace(/["\\]/g, '\\$&').replace(/\n/g, '\\n')}"`

/** Caddy expands {$NAME} before it reads quotes, and has no escape for a backslash. */
export function caddy(value: unknown): string {
  const text = String(value)
  if (/[{}\\\p{Cc}]/u.test(text)) throw new Error(`${comment(text)} cannot be quoted for Caddy.`)
  return `"${text.replace(/"/g, '\\"')}"`
}

const hex = (character: string, digits: number) => character.charCodeAt(0).toString(16).padStart(digits, '0')

export const haproxy = (value: unknown): string =>
  `"${String(value).replace(/["\\$]|[^ -\uffff]/g, (each) => (each < ' ' ? `\\x${hex(each, 2)}` : `\\${each}`))}"`

export const yaml = (value: unknown): string =>
  /^[a-z][\w-]*$/.test(String(value)) && !/^(null|true|false)$/.test(String(value))
    ? String(value)
    : JSON.stringify(value)

export const json = (value: unknown): string => JSON.stringify(value ?? null)

/** Safe after a "#" in any of the targets: one short line, with nothing to expand. */
export const comment = (value: unknown): string =>
  json(String(value).slice(0, 255)).replace(/[^ -~]|[{}$]/g, (each) => `\\u${hex(each, 4)}`)

export type Helpers = Record<string, (...args: never[]) => unknown>

interface HelperOptions {
  fn?: unknown
  loc: { start: { line: number; column: number } }
}

const placeOf = ({ start }: HelperOptions['loc']) => `${start.line}:${start.column + 1}`

/** Gives helpers their own arguments only, and their errors a place. */
function located(helpers: Helpers, file: string): Record<string, Handlebars.HelperDelegate> {
  const wrap =
    (name: string, helper: Helpers[string]) =>
    (...args: unknown[]) => {
      const { loc, fn } = args.pop() as HelperOptions
      try {
        if (fn) throw new Error(`${name} is not a block. Write {{#if (${name} …)}}.`)
        if (args.length < helper.length)
          throw new Error(`${name} needs ${helper.length} ${helper.length === 1 ? 'argument' : 'arguments'}.`)
        return helper(...(args as never[]))
      } catch (error) {
        throw new InputError(`${file}:${placeOf(loc)}  ${messageOf(error)}`)
      }
    }
  return Object.fromEntries(Object.entries(helpers).map(([name, helper]) => [name, wrap(name, helper)]))
}

/** Like `each`, but an item that it has seen keeps its text, so that a change costs only what changed. */
function eachOnce() {
  const blocks = new Map<string, WeakMap<object, string>>()
  return (items: object[], { fn, loc }: HelperOptions & Handlebars.HelperOptions): string => {
    const place = placeOf(loc)
    const texts = blocks.get(place) ?? new WeakMap<object, string>()
    blocks.set(place, texts)
    // The round trip leaves one string in place of the hundreds of pieces that it was built from.
    const render = (item: object) => Buffer.from(fn(item, { blockParams: [item] })).toString()
    // Unlike join, "+" copies nothing until the whole output is written.
    return items.reduce<string>((all, item) => all + (texts.get(item) ?? texts.set(item, render(item)).get(item)), '')
  }
}

export function compile(source: string, file: string, common: Helpers): (context: object, helpers?: Helpers) => string {
  const engine = Handlebars.create()
  engine.registerHelper(located(common, file))
  engine.registerHelper('eachOnce', eachOnce())
  engine.registerHelper('helperMissing', (...args: unknown[]) => {
    const { name, loc } = args.pop() as HelperOptions & { name: string }
    if (args.length > 0) throw new InputError(`${file}:${placeOf(loc)}  "${name}" is not a helper.`)
  })
  const explained = <Result>(step: () => Result): Result => {
    try {
      return step()
    } catch (error) {
      if (error instanceof InputError) throw error
      const message = messageOf(error).replace(/ - \d+:\d+$/, '')
      const { lineNumber, column } = error as { lineNumber?: number; column?: number }
      const line = lineNumber ?? /on line (\d+)/.exec(message)?.[1]
      const place = [file, line, column === undefined ? undefined : column + 1].filter(Boolean).join(':')
      throw new InputError(`${place}  ${message}`)
    }
  }
  const template = explained(() => engine.compile(engine.parseWithoutProcessing(source), { noEscape: true }))
  // These are the defaults, but left unsaid they make Handlebars write to the console.
  const closed = { allowProtoMethodsByDefault: false, allowProtoPropertiesByDefault: false }
  return (context, helpers = {}) => explained(() => template(context, { ...closed, helpers: located(helpers, file) }))
}

export const compileHandlebars = (source: string, file: string): ((data: object) => string) =>
  compile(source, file, { nginx, yaml })
