import { InputError } from '../../errors.js'

export interface Variables {
  get(name: string): string | undefined
  /** Called for a variable that has neither a value nor a default. */
  missing(name: string): void
}

/** For `${VAR:?reason}`. It often guards a password, so an empty value will not do. Whoever catches it says where. */
export class RequiredVariable extends InputError {}

const DEEPEST = 50

function closingBrace(text: string, from: number): number {
  for (let i = from, depth = 1; i < text.length; i++) {
    if (text[i] === '{') depth++
    else if (text[i] === '}' && --depth === 0) return i
  }
  return -1
}

/** Compose's `$VAR`, `${VAR:-default}`, `${VAR:+other}`, `${VAR:?reason}` and `$$`. Any other `$` stays. */
export function interpolate(text: string, variables: Variables, depth = 0): string {
  if (depth > DEEPEST) return text
  const start = /\$(?:\$|([A-Za-z_]\w*)|\{([A-Za-z_]\w*)(:?[-+?]|(?=\})))/g
  let result = ''
  let at = 0
  for (let match; (match = start.exec(text)); start.lastIndex = at) {
    const [, bare, braced, operator = ''] = match
    const from = start.lastIndex
    const end = braced ? closingBrace(text, from) : from
    if (end < 0) break
    result += text.slice(at, match.index)
    at = braced ? end + 1 : end
    const name = bare ?? braced
    if (!name) {
      result += '$'
      continue
    }
    const value = variables.get(name)
    const isSet = operator.startsWith(':') ? Boolean(value) : value !== undefined
    const argument = () => interpolate(text.slice(from, end), variables, depth + 1)
    if (operator.endsWith('+')) result += isSet ? argument() : ''
    else if (isSet) result += value
    else if (operator.endsWith('-')) result += argument()
    else if (operator.endsWith('?')) {
      const reason = end > from ? ` (${text.slice(from, end)})` : ''
      throw new RequiredVariable(
        `needs a value for ${name}${reason}. Set it in .env or in your shell, and import again.`,
      )
    } else variables.missing(name)
  }
  return result + text.slice(at)
}
