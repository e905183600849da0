import { InputError } from '../errors.js'

const ESCAPES: Record<string, string> = { n: '\n', r: '\r', t: '\t', '"': '"', '\\': '\\', $: '$' }

/** Compose fills in variables afterwards, and "$$" is then a plain "$". */
const COMPOSE_ESCAPES: Record<string, string> = { ...ESCAPES, a: '\x07', b: '\b', f: '\f', v: '\v', $: '$$' }

export interface EnvEntry {
  name: string
  value: string
  /** Compose substitutes variables in all but single-quoted values. */
  quote: '"' | "'" | ''
  /** A name on its own, which takes its value from the shell. */
  bare?: boolean
  /** Where its line starts in the text. */
  at?: number
}

function closingQuote(text: string, open: number): number {
  const quote = text[open]
  for (let i = open + 1; i < text.length; i++) {
    if (text[i] === '\\' && (quote === '"' || text[i + 1] === quote)) i++
    else if (text[i] === quote) return i
  }
  return -1
}

/**
 * Compose's env file syntax: comments, `export`, and quoted values over several lines.
 * The dotenv package skips lines that it cannot read, and cuts `a#b` to `a`; passwords cannot afford either.
 * With `asCompose`, it also takes `NAME: value` and bare names, and leaves values ready for substitution.
 */
export function parseEnvFile(text: string, file: string, { asCompose = false } = {}): EnvEntry[] {
  const escapes = asCompose ? COMPOSE_ESCAPES : ESCAPES
  const assignment = asCompose
    ? /^\s*(?:export\s+)?([^\s=:#*]+)\s*[=:][ \t]*/
    : /^\s*(?:export\s+)?([^\s=#*]+)\s*=[ \t]*/
  const entries: EnvEntry[] = []
  const lineEnd = (from: number) => (text.includes('\n', from) ? text.indexOf('\n', from) : text.length)
  for (let at = 0; at < text.length;) {
    const fail = (message: string) => new InputError(`${file}:${text.slice(0, at).split('\n').length}  ${message}`)
    let end = lineEnd(at)
    const line = text.slice(at, end)
    const bare = asCompose && /^\s*(?:export\s+)?([\w.-]+)\s*$/.exec(line)?.[1]
    if (bare) entries.push({ name: bare, value: '', quote: '', bare: true })
    else if (!/^\s*(#|$)/.test(line)) {
      const [head, name] = assignment.exec(line) ?? []
      if (!head || !name) throw fail('must be NAME=value. Start the line with "#" if it is a comment.')
      const start = at + head.length
      const quote = text[start]
      if (quote === '"' || quote === "'") {
        const close = closingQuote(text, start)
        if (close < 0) throw fail(`${name} has no closing ${quote}. Add one.`)
        end = lineEnd(close)
        if (!/^\s*(#|$)/.test(text.slice(close + 1, end))) throw fail(`${name} goes on after its closing ${quote}.`)
        const body = text.slice(start + 1, close)
        const value =
          quote === '"' ? body.replace(/\\(.)/gs, (all, c: string) => escapes[c] ?? all) : body.replaceAll("\\'", "'")
        entries.push({ name, value, quote, at })
      } else {
        const [value = ''] = line.slice(head.trimEnd().length).split(/[ \t]#/)
        entries.push({ name, value: value.trim(), quote: '', at })
      }
    }
    at = end + 1
  }
  return entries
}
