import { type Document, isAlias, isMap, isNode, isScalar, isSeq, LineCounter, parseDocument, visit } from 'yaml'
import { InputError, messageOf } from '../errors.js'

export type Path = readonly PropertyKey[]

/** Something wrong at a place in a document. The message reads on from the place's name. */
export interface Problem {
  path: Path
  message: string
}

const nameOf = (path: Path): string =>
  path.map((key, i) => (typeof key === 'number' ? `[${key}]` : `${i ? '.' : ''}${String(key)}`)).join('') || 'The file'

/** A YAML file that can say where each of its values stands. */
export class YamlFile {
  readonly value: unknown
  private readonly lines = new LineCounter()
  private readonly document: Document

  constructor(
    text: string,
    readonly file: string,
  ) {
    this.document = parseDocument(text, {
      lineCounter: this.lines,
      merge: true,
      prettyErrors: false,
      logLevel: 'error',
    })
    const [error] = this.document.errors
    if (error) {
      const cause = error.code === 'MULTIPLE_DOCS' ? 'It holds a second document; remove the "---"' : error.message
      throw new InputError(`${this.position(error.pos[0])}  is not valid YAML. ${cause.replace(/\.$/, '')}.`)
    }
    visit(this.document, {
      Scalar: (key, node) => {
        if (key === 'key' && node.value === '__proto__') {
          throw new InputError(`${this.position(node.range?.[0])}  "__proto__" cannot be a key. Rename it.`)
        }
        // 0660, 1.10 and True would come back as other text, so they stay as they were typed.
        const typed = typeof node.value === 'number' || typeof node.value === 'boolean'
        if (typed && String(node.value) !== node.source) node.value = node.source
      },
    })
    try {
      this.value = this.document.toJS({ maxAliasCount: 2000 })
    } catch (error) {
      throw new InputError(`${file}  is not usable YAML. ${messageOf(error)}.`)
    }
  }

  /** `socket-gen.yml:14:5  services.blog.prot is not a setting.` */
  describe({ path, message }: Problem): string {
    return `${this.position(this.offsetOf(path))}  ${nameOf(path)} ${message}`
  }

  error(problems: Problem[]): InputError {
    const inOrder = problems.toSorted((a, b) => this.offsetOf(a.path) - this.offsetOf(b.path))
    return new InputError(inOrder.map((problem) => this.describe(problem)).join('\n'))
  }

  private position(offset = 0): string {
    const { line, col } = this.lines.linePos(offset)
    return `${this.file}:${Math.max(line, 1)}:${col}`
  }

  /** The place of the deepest part of the path that is written down. */
  private offsetOf(path: Path): number {
    let node: unknown = this.document.contents
    let offset = 0
    for (const key of path) {
      if (isAlias(node)) node = node.resolve(this.document)
      let mark: unknown
      if (isMap(node)) {
        const pair = node.items.find((item) => isScalar(item.key) && String(item.key.value) === String(key))
        mark = pair?.key
        node = pair?.value
      } else if (isSeq(node)) {
        mark = node = node.items[Number(key)]
      }
      if (!isNode(mark)) break
      offset = mark.range?.[0] ?? offset
    }
    return offset
  }
}
