// Text that goes into nginx's config as it is.

export interface Snippet {
  file: string
  text: string
}

const TOKEN = /\s+|#.*|"(?:\\[^]|[^"\\])*"|'(?:\\[^]|[^'\\])*'|[{};]|(?!["'])(?:\\[^]|\$\{|[^\s{;\\])+/g

/** Text that closes its block could rewrite the hosts after it, and still be a valid config. */
export function escapesItsBlock(text: string): boolean {
  const token = new RegExp(TOKEN, 'y')
  let depth = 0
  let last = ';'
  while (token.lastIndex < text.length) {
    const [word] = token.exec(text) ?? []
    if (word === undefined) return true
    if (word === '{') depth++
    if (word === '}' && --depth < 0) return true
    if (!/^[\s#]/.test(word)) last = word
  }
  return depth !== 0 || (last !== ';' && last !== '}')
}

/** The directives at the top level of the text. A block's `text` is only its head. */
export function directivesIn(raw: string): { name: string; text: string }[] {
  const found: { name: string; text: string }[] = []
  let depth = 0
  let first: RegExpExecArray | undefined
  for (const token of raw.matchAll(TOKEN)) {
    const [word] = token
    if (depth === 0 && !/^[\s#]/.test(word)) first ??= token
    if (first && (word === ';' || word === '{')) {
      found.push({ name: first[0], text: raw.slice(first.index, token.index + 1) })
      first = undefined
    }
    if (word === '{') depth++
    if (word === '}') depth--
  }
  return found
}

/** In a word where nginx reads variables. The template defines $dollar. */
export const literal = (text: string): string => text.replaceAll('$', '${dollar}')
