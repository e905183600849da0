// Units become text here and nowhere else. Text passes through quadlet and then systemd, and each has its own syntax.
import { SECTIONS, type Unit, type Value } from './unit.js'

const NEEDS_QUOTES = /[\s"'\\\p{Cc}]/u
const ESCAPES: Record<string, string> = { '"': '\\"', '\\': '\\\\', '\n': '\\n', '\r': '\\r', '\t': '\\t' }

// Quadlet drops an empty word, and systemd ends a command at a lone ";". A variable that expands to nothing saves both.
const NOTHING = 'SOCKET_GEN_NOTHING'
const wouldVanish = (word: string) => word === '' || word === ';'

/** Whether a key that takes no quoting can carry this value unharmed. */
export const isPlain = (value: string): boolean => !NEEDS_QUOTES.test(value) && !wouldVanish(value)

function quote(word: string): string {
  if (!NEEDS_QUOTES.test(word)) return word
  const escape = (c: string) => ESCAPES[c] ?? `\\x${c.charCodeAt(0).toString(16).padStart(2, '0')}`
  return `"${word.replace(/["\\\x00-\x1f\x7f]/g, escape)}"`
}

function formatValue(value: Value, inCommand: boolean): string {
  const literal = (text: string) => text.replace(inCommand ? /[%$]/g : /%/g, '$&$&')
  if (typeof value !== 'object') return literal(String(value))
  if ('raw' in value) return value.raw
  return value
    .map((word) => (inCommand && wouldVanish(word) ? `${word}\${${NOTHING}}` : quote(literal(word))))
    .join(' ')
}

/** Literal words, as a value under the stack file's `quadlet` key. */
export const commandText = (words: string[]): string => formatValue(words, true)

/** The first line of a unit that belongs to no one stack. */
export const SHARED_HEADER = '# Written by socket-gen for all stacks. It goes with the last one that needs it.'

const header = (stack?: string) =>
  stack ? `# Written by socket-gen for the stack "${stack}". Edit the stack file, not this one.` : SHARED_HEADER

/** The stack that a file belongs to, if socket-gen wrote it. */
export const ownerOf = (text: string): string | undefined =>
  /^# Written by socket-gen for the stack "(.+?)"/.exec(text)?.[1]

export function serialise(unit: Unit, stack?: string): string {
  const blocks = [header(stack)]
  let needsNothing = false
  for (const section of SECTIONS) {
    const lines: string[] = []
    for (const [key, value, why] of unit.sections[section] ?? []) {
      if (value === undefined || (Array.isArray(value) && value.length === 0)) continue
      // Quadlet turns all of [Container] into one command line.
      const inCommand = section === 'Container' || key.startsWith('Exec')
      const text = formatValue(value, inCommand)
      if (/[\n\r\0]|\\$/.test(text)) throw new Error(`${unit.file}: ${key}= cannot hold ${JSON.stringify(text)}`)
      needsNothing ||= inCommand && Array.isArray(value) && value.some(wouldVanish)
      if (why) lines.push(`# ${why}`)
      lines.push(`${key}=${text}`)
    }
    if (section === 'Service' && needsNothing) lines.push(`Environment=${NOTHING}=`)
    if (lines.length > 0) blocks.push([`[${section}]`, ...lines].join('\n'))
  }
  return `${blocks.join('\n\n')}\n`
}

/** podman's --env-file: no quoting at all, so one line a value. */
export const podmanEnvFile = (variables: [string, string][]): string =>
  variables.map(([name, value]) => `${name}=${value}\n`).join('')

/** systemd's EnvironmentFile=, whose quoted values may span lines. */
export const systemdEnvFile = (variables: [string, string][]): string =>
  variables.map(([name, value]) => `${name}="${value.replace(/["\\`$]/g, '\\$&')}"\n`).join('')

/** podman's --mount, which it reads as a line of CSV. */
export const mountFields = (fields: string[]): string =>
  fields.map((field) => (/[",\r\n]/.test(field) ? `"${field.replaceAll('"', '""')}"` : field)).join(',')

/** The inverse of `systemdEnvFile`. */
export const readSystemdEnvFile = (text: string): [string, string][] =>
  [...text.matchAll(/^(\w+)="((?:[^"\\]|\\.)*)"$/gms)].map(([, name = '', value = '']) => [
    name,
    value.replace(/\\(.)/gs, '$1'),
  ])

const UNESCAPES: Record<string, string> = { a: '\x07', b: '\b', f: '\f', n: '\n', r: '\r', t: '\t', v: '\v', s: ' ' }

/** The words of a command line that quadlet has written, as systemd would pass them on. */
export function commandWords(line: string, specifiers: Record<string, string>): string[] {
  const unescape = (_: string, hex?: string, c = '') =>
    hex ? String.fromCharCode(parseInt(hex, 16)) : (UNESCAPES[c] ?? c)
  return (line.match(/"(?:[^"\\]|\\.)*"|[^ ]+/g) ?? []).map((word) =>
    word
      .replace(/^"(.*)"$/s, '$1')
      .replace(/\\(?:x([\da-f]{2})|(.))/gis, unescape)
      .replace(/%(.)/gs, (all, letter: string) => (letter === '%' ? '%' : (specifiers[letter] ?? all)))
      .replace(new RegExp(`\\$(\\$|\\{${NOTHING}\\})`, 'g'), (_, rest) => (rest === '$' ? '$' : '')),
  )
}
