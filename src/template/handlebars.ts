import Handlebars from 'handlebars'
import { InputError, messageOf } from '../errors.js'

/** One nginx word, whatever it holds. nginx has no escape for "$", which matters only where it reads variables. */
const nginx = (value: unknown): string => `"${String(value).replace(/["\\]/g, '\\$&').replace(/\n/g, '\\n')}"`

const yaml = (value: unknown): string =>
  /^[a-z][\w-]*$/.test(String(value)) && !/^(null|true|false)$/.test(String(value))
    ? String(value)
    : JSON.stringify(value)

export function compileHandlebars(source: string, file: string): (data: object) => string {
  const engine = Handlebars.create()
  engine.registerHelper({ nginx, yaml })
  const explained = <Result>(step: () => Result): Result => {
    try {
      return step()
    } catch (error) {
      const message = messageOf(error)
      const line = (error as { lineNumber?: number }).lineNumber ?? /on line (\d+)/.exec(message)?.[1]
      throw new InputError(`${file}${line ? `:${line}` : ''}  ${message}`)
    }
  }
  const template = explained(() => engine.compile(engine.parseWithoutProcessing(source), { noEscape: true }))
  return (data) => explained(() => template(data))
}
