// YAML text ─▶ a tree with no aliases, whose scalars are as they were typed. The text may be hostile.
import { Composer, isAlias, isMap, isNode, isScalar, Lexer, Parser, visit } from 'yaml'
import type { Document, LineCounter, Node, YAMLMap } from 'yaml'

const MAX_DEPTH = 64
/** 64 KiB of the shortest tokens would hold the watcher up for over a second. */
const MAX_UNTRUSTED_TOKENS = 10_000
const MAX_REPEATED_VALUES = 100_000
/** A long text counts as one value for each so many characters. */
const VALUE_LENGTH = 20

const TOO_DEEP = `is nested over ${MAX_DEPTH} levels deep. Flatten it.`
const CORE_TAG = /^tag:yaml\.org,2002:(str|int|float|bool|null|map|seq|merge)$/

export interface YamlOptions {
  /** Those that the caller understands, beyond YAML's core. */
  tags?: string[]
  /** A service may have written it. */
  untrusted?: boolean
  /** It may hold more than one document. */
  several?: boolean
}

type Fault = (offset: number | undefined, message: string) => Error

/** The library composes by recursion, so depth is checked on the way there. */
function* tokens(text: string, lines: LineCounter, most: number, fault: Fault) {
  let count = 0
  const parser = new Parser(lines.addNewLine)
  lines.addNewLine(0)
  for (const lexeme of new Lexer().lex(text)) {
    if (++count > most) throw fault(parser.offset, `is past the limit of ${most} YAML tokens. Shorten the file.`)
    yield* parser.next(lexeme)
    // The stack also holds the document and the scalar.
    if (parser.stack.length > MAX_DEPTH + 2) throw fault(parser.offset, TOO_DEEP)
  }
  yield* parser.end()
}

/** The library's own check for duplicates takes quadratic time, and takes 1.1 and 1.10 for one key. */
function checkKeys(map: YAMLMap, fault: Fault): void {
  const names = new Set<string>()
  for (const { key } of map.items) {
    const at = (isNode(key) ? key : map).range?.[0]
    if (!isScalar(key)) throw fault(at, 'has a list or a map as a key. If it is text, put it in quotes.')
    // The merge key, "<<".
    if (typeof key.value === 'symbol') continue
    const name = key.source ?? ''
    if (name === '__proto__') throw fault(at, '"__proto__" cannot be a key. Rename it.')
    if (names.has(name))
      throw fault(at, `is not valid YAML. Keys must be unique, and ${JSON.stringify(name)} is there twice.`)
    names.add(name)
    if (key.value === null) key.value = name
  }
}

/** Puts each anchor's node in the place of its aliases. The library would search the whole document for each. */
function settle(document: Document, tags: string[], fault: Fault): void {
  const anchors = new Map<string, Node>()
  const seen = new Set<Node>()
  let repeated = 0
  let aliasAt: number | undefined
  visit(document, {
    Node(_, node, path) {
      const at = node.range?.[0]
      if (isAlias(node)) {
        const target = anchors.get(node.source)
        if (!target) throw fault(at, `*${node.source} names no anchor above it. If it is text, put it in quotes.`)
        if (path.includes(target)) throw fault(at, 'has an anchor that contains itself. Remove that alias.')
        aliasAt = at
        return target
      }
      if (path.length > MAX_DEPTH && path.filter(isNode).length > MAX_DEPTH) throw fault(at, TOO_DEEP)
      if (seen.has(node)) {
        repeated += 1 + (isScalar(node) ? Math.floor((node.source ?? '').length / VALUE_LENGTH) : 0)
        if (repeated > MAX_REPEATED_VALUES)
          throw fault(aliasAt, `has aliases that repeat over ${MAX_REPEATED_VALUES} values. Use fewer.`)
        return undefined
      }
      seen.add(node)
      if (node.anchor) anchors.set(node.anchor, node)
      // Otherwise a password such as `!abc def` would lose its first word.
      if (node.tag && !CORE_TAG.test(node.tag) && !tags.includes(node.tag)) {
        const tag = node.tag.replace('tag:yaml.org,2002:', '!!')
        throw fault(at, `has the YAML tag ${tag}, which means nothing here. If it is text, put it in quotes.`)
      }
      if (isScalar(node)) {
        // 0660, 1.10 and True would come back as other text, so they stay as they were typed.
        const typed = typeof node.value === 'number' || typeof node.value === 'boolean'
        if (typed && String(node.value) !== node.source) node.value = node.source
      }
      return undefined
    },
  })
  for (const node of seen) if (isMap(node)) checkKeys(node, fault)
}

export type Documents = [Document, ...Document[]]

export function parseTrees(text: string, lines: LineCounter, options: YamlOptions, fault: Fault): Documents {
  const { tags = [], untrusted, several } = options
  const most = untrusted ? MAX_UNTRUSTED_TOKENS : Infinity
  // The schema is named so that "%YAML 1.1" cannot turn `no` into false, or 2024-01-01 into a date.
  const composer = new Composer({
    schema: 'core',
    resolveKnownTags: false,
    merge: true,
    uniqueKeys: false,
    logLevel: 'error',
  })
  const documents: Document[] = []
  for (const document of composer.compose(tokens(text, lines, most, fault), true, text.length)) {
    if (documents.length > 0 && !several)
      throw fault(document.range[0], 'is not valid YAML. It holds a second document; remove the "---".')
    const [error] = document.errors
    const fence = error && /^```/m.exec(text)
    if (fence) throw fault(fence.index, 'is a Markdown code fence. Remove the lines that start with ```.')
    const space = error && /(?<=^ *-?|^[ \w.-]+:)\u00a0/m.exec(text)
    if (space) throw fault(space.index, 'has a no-break space, as text from a web page does. Type a plain space.')
    if (error) throw fault(error.pos[0], `is not valid YAML. ${error.message.replace(/\.$/, '')}.`)
    documents.push(document)
  }
  const [first, ...others] = documents
  if (!first) throw fault(0, 'is not valid YAML.')
  for (const document of documents) settle(document, tags, fault)
  return [first, ...others]
}
