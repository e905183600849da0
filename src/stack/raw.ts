// Text that goes into nginx's config as it is.

export interface Snippet {
  file: string
  text: string
}

/** Text that closes its block could rewrite the hosts after it, and still be a valid config. */
export function escapesItsBlock(text: string): boolean {
  const token = /\s+|#.*|"(?:\\[^]|[^"\\])*"|'(?:\\[^]|[^'\\])*'|[{};]|(?!["'])(?:\\[^]|\$\{|[^\s{;\\])+/y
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

/** In a word where nginx reads variables. The template defines $dollar. */
export const literal = (text: string): string => text.replaceAll('$', '${dollar}')
