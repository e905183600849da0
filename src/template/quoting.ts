// One value as one word of each target's syntax.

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
