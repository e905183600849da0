// The YAML of a Compose file: its documents, and what `!reset` and `!override` remove.
import { type Document, isMap, isNode, isScalar, isSeq, visit } from 'yaml'
import { readText } from '../../input/text.js'
import { type Path, YamlFile } from '../../input/yaml.js'
import { type Dict, dict, str } from '../model.js'

export interface ComposeDocument {
  file: string
  value: unknown
  /** The places at which whatever was said before no longer counts. */
  cleared: string[][]
  /** How many keys of a path are written here, and the line and column of the last of them. */
  find: (path: Path) => { depth: number; place: string }
  fail: (path: Path, message: string) => Error
}

const TAGS = ['!reset', '!override']

function taggedPaths(node: unknown, path: string[]): string[][] {
  if (isNode(node) && TAGS.includes(node.tag ?? '')) return [path]
  if (!isMap(node)) return []
  return node.items.flatMap(({ key, value }) => {
    if (!isScalar(key)) return []
    if (typeof key.value !== 'symbol') return taggedPaths(value, [...path, str(key.value)])
    // The merge key, "<<".
    return (isSeq(value) ? value.items : [value]).flatMap((each) => taggedPaths(each, path))
  })
}

function dropResets(document: Document): void {
  const isReset = (node: unknown) => isNode(node) && node.tag === '!reset'
  visit(document, {
    Map: (_, map) => void (map.items = map.items.filter(({ value }) => !isReset(value))),
    Seq: (_, seq) => void (seq.items = seq.items.filter((item) => !isReset(item))),
    Scalar(place, scalar) {
      if (place === 'key' || scalar.type !== 'PLAIN' || scalar.tag?.endsWith(':str')) return
      // A container gets "true" where the file says True.
      if (/^(True|TRUE|False|FALSE)$/.test(scalar.source ?? '')) scalar.value = /^t/i.test(scalar.source ?? '')
      if (scalar.tag === '!override' && /^(null|~|)$/.test(scalar.source ?? '')) scalar.value = null
    },
  })
}

/** An empty document, as after a final "---", is passed over. */
export function readDocuments(file: string, textOf = readText): ComposeDocument[] {
  const source = new YamlFile(textOf(file), file, { tags: TAGS, several: true })
  return source.documents.flatMap((document) => {
    const cleared = taggedPaths(document.contents, [])
    dropResets(document)
    const value = source.contentOf(document)
    const fail = (path: Path, message: string) => source.error([{ path, message }], document)
    return value == null ? [] : { file, value, cleared, fail, find: (path: Path) => source.find(path, document) }
  })
}

export function clear(base: Dict, paths: string[][]): void {
  for (const path of paths) {
    const holder = path.slice(0, -1).reduce((map, key) => (Object.hasOwn(map, key) ? dict(map[key]) : {}), base)
    delete holder[path.at(-1) ?? '']
  }
}
