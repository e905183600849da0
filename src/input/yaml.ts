import { type Document, isMap, isNode, isScalar, isSeq, LineCounter } from 'yaml'
import { InputError, messageOf } from '../errors.js'
import { type Documents, parseTrees, type YamlOptions } from './yaml-tree.js'

export type Path = readonly PropertyKey[]

/** Something wrong at a place in a document. The message reads on from the place's name. */
export interface Problem {
  path: Path
  message: string
}

export const nameOfPath = (path: Path): string =>
  path.map((key, i) => (typeof key === 'number' ? `[${key}]` : `${i ? '.' : ''}${String(key)}`)).join('') || 'The file'

/** A YAML file that can say where each of its values stands. */
export class YamlFile {
  readonly value: unknown
  private readonly lines = new LineCounter()
  /** Only with `several` is there more than the one that `value` is of. */
  readonly documents: Documents

  constructor(
    text: string,
    readonly file: string,
    options: YamlOptions = {},
  ) {
    const fault = (offset: number | undefined, message: string) =>
      new InputError(`${this.position(offset)}  ${message}`)
    this.documents = parseTrees(text, this.lines, options, fault)
    this.value = this.contentOf(this.document)
  }

  get document(): Document {
    return this.documents[0]
  }

  contentOf(document: Document): unknown {
    try {
      return document.toJS()
    } catch (error) {
      throw new InputError(`${this.file}  is not usable YAML. ${messageOf(error)}.`)
    }
  }

  /** `socket-gen.yml:14:5  services.blog.prot is not a setting.` */
  describe({ path, message }: Problem, document = this.document): string {
    return `${this.find(path, document).place}  ${nameOfPath(path)} ${message}`
  }

  error(problems: Problem[], document = this.document): InputError {
    const placed = problems.map((problem) => ({ problem, ...this.find(problem.path, document) }))
    placed.sort((a, b) => a.offset - b.offset)
    return new InputError(placed.map(({ problem }) => this.describe(problem, document)).join('\n'))
  }

  private position(offset = 0): string {
    const { line, col } = this.lines.linePos(offset)
    return `${this.file}:${Math.max(line, 1)}:${col}`
  }

  /** The place of the deepest part of the path that is written down. */
  find(path: Path, document = this.document): { offset: number; depth: number; place: string } {
    let node: unknown = document.contents
    let [offset, depth] = [0, 0]
    for (const key of path) {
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
      depth++
    }
    return { offset, depth, place: this.position(offset) }
  }
}
