// Reads the sources that a Dockerfile names, and rewrites it so that podman builds what Docker would.
import { posix } from 'node:path'

/** An instruction on one line, or else text that is passed on as it is. */
interface Piece {
  text: string
  line?: string
}

function piecesOf(file: string): Piece[] {
  const lines = file.replace(/^\uFEFF/, '').split(/(?<=\n)/)
  const directives = /^(#\s*\w+\s*=.*\r?\n)*/.exec(lines.join(''))?.[0] ?? ''
  const goesOn = /^#\s*escape\s*=\s*`/im.test(directives) ? /`[ \t]*\r?\n$/ : /\\[ \t]*\r?\n$/
  const isBlank = (text: string) => /^\s*(#|$)/.test(text)
  const pieces: Piece[] = []
  for (let text; (text = lines.shift()) !== undefined;) {
    if (isBlank(text)) {
      pieces.push({ text })
      continue
    }
    let line = text
    for (let next; goesOn.test(line) && (next = lines.shift()) !== undefined; text += next)
      if (!isBlank(next)) line = line.replace(goesOn, '') + next
    pieces.push({ text, line: line.trim() })
    if (!/^\s*(ONBUILD\s+)?(RUN|COPY|ADD)\s/i.test(line)) continue
    for (const [, , word] of line.matchAll(/\s\d*<<-?(["']?)([^\s"'<]+)\1(?=\s|$)/g)) {
      const end = lines.findIndex((each) => each.trim() === word)
      pieces.push({ text: lines.splice(0, end + 1).join('') })
    }
  }
  return pieces
}

const unquoted = (word: string) => word.replace(/["']/g, '')

/** Nothing, if it has a form that is left to podman. */
function expand(word: string, values: Map<string, string>): string | undefined {
  let text = unquoted(word).replace(/\$(\w+)/g, '${$1}')
  for (let before; text !== before;) {
    before = text
    text = text.replace(/\$\{(\w+)(?:(:?)([-+])([^${}]*))?\}/, (_, name: string, colon, sign, other: string) => {
      const value = values.get(name)
      const isSet = colon ? Boolean(value) : value !== undefined
      if (sign === '+') return isSet ? other : ''
      // A value is not expanded again.
      return sign && !isSet ? other : (value ?? '').replaceAll('$', '\0')
    })
  }
  return /^[^$\0]+$/.test(text) ? text : undefined
}

export interface Rewriting {
  /** The build's arguments, and those that the builder sets itself. */
  args: Record<string, string>
  builtIn?: Record<string, string>
  /** What to write for a name that is no stage. */
  source?: (name: string) => string
  /** The flags with which a context is copied before `path` of it is used, if it must be. The build's own has no name. */
  filter?: (context: string | undefined, path: string) => string[] | undefined
}

const FROM = /^(FROM\s+(?:--\S+\s+)*)(\S+)(?:\s+AS\s+(\S+))?/i
const FLAGGED = /^((?:ONBUILD\s+)?(?:COPY|ADD|RUN))\s+((?:--(?:[^\s"']|"[^"]*"|'[^']*')+\s+)+)(.*)$/is

/** A name that several stages have, or that differs in case, is written as podman finds it. */
const stageNamed = (stages: (string | undefined)[], name: string) =>
  stages.findLast((stage) => stage?.toLowerCase() === name.toLowerCase())

function rewritten(pieces: Piece[], how: Rewriting, added: number) {
  const { args, builtIn = {}, source = (name) => name, filter } = how
  const global = new Map(Object.entries(builtIn))
  let values = global
  const all = pieces.flatMap(({ line = '' }) => (FROM.test(line) ? [FROM.exec(line)?.[3]] : []))
  let count = 0
  const filters = new Map<string, string>()

  function declare(line: string) {
    for (const [, name = '', fallback] of line.slice(3).matchAll(/(\w+)(?:=((?:[^\s"']|"[^"]*"|'[^']*')*))?/g)) {
      const given = Object.hasOwn(args, name) ? args[name] : undefined
      const value =
        given ?? (fallback === undefined ? global.get(name) : (expand(fallback, values) ?? unquoted(fallback)))
      if (value !== undefined) values.set(name, value)
    }
  }

  function filtered(context: string | undefined, path: string): string | undefined {
    const flags = filter?.(context, posix.resolve('/', path))
    if (!flags) return undefined
    const copy = ['COPY', ...(context ? [`--from=${context}`] : []), ...flags, '. /'].join(' ')
    if (!filters.has(copy)) filters.set(copy, `socket-gen-context-${filters.size}`)
    return filters.get(copy)
  }

  function origin(word: string, path: string): string {
    const name = expand(word, new Map([...global, ...values]))
    if (name === undefined) return word
    if (/^\d+$/.test(name)) return String(Number(name) + added)
    return stageNamed(all, name) ?? filtered(name, path) ?? source(name)
  }

  function mount(spec: string): string {
    const fields = unquoted(spec).split(',')
    const field = (key: RegExp) => fields.find((each) => key.test(each))?.replace(key, '')
    const [from, path = '/'] = [field(/^from=/), field(/^(source|src)=/)]
    const isBind = (field(/^type=/) ?? 'bind') === 'bind'
    const wanted = from ? origin(from, path) : isBind ? filtered(undefined, path) : undefined
    if (wanted === from) return spec
    return from ? spec.replace(`from=${from}`, () => `from=${wanted}`) : `${spec},from=${wanted}`
  }

  function flag(word: string): string | [] {
    const [, key, value = ''] = /^--([\w-]+)=?(.*)/s.exec(word) ?? []
    // It only lets Docker reuse a layer.
    if (key === 'link') return []
    if (key === 'from') return `--from=${origin(value, '/')}`
    return key === 'mount' ? `--mount=${mount(value)}` : word
  }

  function instruction(line: string): string {
    if (/^ARG\s/i.test(line)) declare(line)
    const [, start, base] = FROM.exec(line) ?? []
    if (start && base) {
      const name = expand(base, global)
      const earlier = all.slice(0, count++)
      values = new Map()
      if (name === undefined || name === 'scratch') return line
      return start + (stageNamed(earlier, name) ?? source(name)) + line.slice(start.length + base.length)
    }
    const [, keyword, flags = '', rest] = FLAGGED.exec(line) ?? []
    const words = flags.match(/(?:[^\s"']|"[^"]*"|'[^']*')+/g) ?? []
    const changed = words.flatMap(flag)
    return changed.join() === words.join() ? line : [keyword, ...changed, rest].join(' ')
  }

  const texts = pieces.map(({ text, line }) => {
    const changed = line && instruction(line)
    return changed === line ? text : `${changed}\n`
  })
  const first = pieces.findIndex(({ line = '' }) => FROM.test(line))
  texts.splice(first, 0, ...[...filters].map(([copy, stage]) => `FROM scratch AS ${stage}\n${copy}\n`))
  return { text: texts.join(''), added: filters.size }
}

export function rewrite(file: string, how: Rewriting): string {
  const pieces = piecesOf(file)
  // Stages that are put in front change the numbers of the others.
  return rewritten(pieces, how, rewritten(pieces, how, 0).added).text
}

/** The images and named contexts that it takes files from. */
export function sourcesOf(file: string, how: Pick<Rewriting, 'args' | 'builtIn'>): string[] {
  const names = new Set<string>()
  rewritten(piecesOf(file), { ...how, source: (name) => (names.add(name), name) }, 0)
  return [...names]
}
