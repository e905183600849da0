import { didYouMean } from '../../suggest.js'
import { Fault, MAX_NESTING, shown, toBytes } from './text.js'
import { functionNames } from './functions.js'
import { trimSpace } from './helpers.js'
import { characterOf, lex, numberOf, stringOf, type Token } from './lexer.js'
import type { Command, Control, Node, Operand, Pipeline } from './syntax.js'

const keywords = new Set(['block', 'break', 'continue', 'define', 'else', 'end', 'if', 'range', 'template', 'with'])

const isBlank = (nodes: Node[]) => nodes.every((node) => node.kind === 'text' && trimSpace(node.bytes) === '')
const isLiteral = ({ kind }: Operand) => kind === 'constant' || kind === 'nil' || kind === 'dot'

function unexpected({ kind, text, at }: Token, wanted: string): Fault {
  return new Fault(`expected ${wanted}, found ${kind === 'eof' ? 'the end of the file' : text}.`, at)
}

/** Every template that the source defines, by name. The source itself is the one called `name`. */
export const parse = (source: string, name: string): Map<string, Node[]> => new Parser(lex(source)).file(name)

class Parser {
  private readonly templates = new Map<string, Node[]>()
  private position = 0
  private depth = 0
  private variables = ['$']
  private inRange = false

  constructor(private readonly tokens: Token[]) {}

  file(name: string): Map<string, Node[]> {
    const nodes = this.nodes()
    const { kind, text, at } = this.next()
    if (kind !== 'eof') throw new Fault(`this {{${text}}} has no {{if}}, {{range}} or {{with}} before it.`, at)
    this.add(name, nodes, 0)
    return this.templates
  }

  /** The next token, even if it is a space. */
  private get adjacent(): Token {
    return this.tokens[Math.min(this.position, this.tokens.length - 1)]!
  }

  private peek(): Token {
    if (this.adjacent.kind === 'space') this.position++
    return this.adjacent
  }

  private next(): Token {
    const token = this.peek()
    this.position++
    return token
  }

  private sees(text: string): boolean {
    return this.peek().text === text && this.adjacent.kind !== 'text'
  }

  private accept(text: string): boolean {
    return this.sees(text) && Boolean(this.next())
  }

  private expect(text: string): void {
    if (!this.accept(text)) throw unexpected(this.peek(), text)
  }

  private nested<Result>(at: number, step: () => Result): Result {
    if (++this.depth > MAX_NESTING) throw new Fault(`this is nested more than ${MAX_NESTING} deep.`, at)
    const result = step()
    this.depth--
    return result
  }

  private add(name: string, nodes: Node[], at: number): void {
    if (isBlank(this.templates.get(name) ?? [])) this.templates.set(name, nodes)
    else if (!isBlank(nodes)) throw new Fault(`the template ${shown(name)} is defined twice.`, at)
  }

  /** Stops at the end of the file, or at the keyword of an {{else}} or {{end}}. */
  private nodes(): Node[] {
    const nodes: Node[] = []
    while (this.peek().kind !== 'eof') {
      const { kind, text, at } = this.next()
      if (kind === 'text') nodes.push({ kind, bytes: toBytes(text), at })
      else if (this.sees('else') || this.sees('end')) break
      else if (this.depth === 0 && this.accept('define')) {
        const name = this.templateName()
        this.expect('}}')
        this.definition(name, 'define', at)
      } else nodes.push(this.action())
    }
    return nodes
  }

  private action(): Node {
    const { text, at } = this.peek()
    if (!keywords.has(text)) return { kind: 'action', pipeline: this.pipeline('}}'), at }
    this.next()
    if (text === 'if' || text === 'with' || text === 'range') return this.control(text, at)
    if (text === 'break' || text === 'continue') {
      if (!this.inRange) throw new Fault(`{{${text}}} belongs inside a {{range}}.`, at)
      this.expect('}}')
      return { kind: text, at }
    }
    if (text === 'define') throw new Fault('{{define}} belongs at the top level of the file.', at)
    const name = this.templateName()
    const pipeline = text === 'template' && this.accept('}}') ? undefined : this.pipeline('}}')
    if (text === 'block') this.definition(name, text, at)
    return { kind: 'template', name, pipeline, at }
  }

  private templateName(): string {
    const token = this.next()
    if (token.kind !== 'string') throw unexpected(token, "a template's name in quotes")
    return stringOf(token)
  }

  private definition(name: string, keyword: string, at: number): void {
    const { variables, inRange } = this
    this.variables = ['$']
    this.inRange = false
    const nodes = this.nested(at, () => this.nodes())
    this.end(keyword, at)
    this.add(name, nodes, at)
    this.variables = variables
    this.inRange = inRange
  }

  private end(keyword: string, at: number): void {
    if (this.peek().kind === 'eof') throw new Fault(`this {{${keyword}}} has no {{end}}.`, at)
    this.expect('end')
    this.expect('}}')
  }

  private control(kind: Control['kind'], at: number): Control {
    return this.nested(at, () => {
      const { inRange } = this
      const declared = this.variables.length
      const pipeline = this.pipeline('}}', kind === 'range' ? 2 : 1)
      this.inRange ||= kind === 'range'
      const body = this.nodes()
      this.inRange = inRange
      let otherwise: Node[] = []
      if (!this.accept('else')) this.end(kind, at)
      else if (kind !== 'range' && this.sees(kind)) otherwise = [this.control(kind, this.next().at)]
      else {
        this.expect('}}')
        otherwise = this.nodes()
        this.end(kind, at)
      }
      this.variables.length = declared
      return { kind, pipeline, body, otherwise, at }
    })
  }

  private declaration(most: number): Pick<Pipeline, 'variables' | 'assigns'> {
    const variables: string[] = []
    while (this.peek().kind === 'variable') {
      const start = this.position
      const { text: name } = this.next()
      const { text, at } = this.next()
      if (text !== ':=' && text !== '=' && text !== ',') {
        this.position = start
        break
      }
      variables.push(name)
      this.variables.push(name)
      if (text !== ',') return { variables, assigns: text === '=' }
      if (variables.length === most) throw new Fault('too many variables: {{range}} takes two, the rest one.', at)
      if (this.peek().kind !== 'variable') throw unexpected(this.peek(), 'a variable')
    }
    return { variables, assigns: false }
  }

  private pipeline(close: string, mostVariables = 1): Pipeline {
    const { at } = this.peek()
    const declaration = this.declaration(mostVariables)
    const commands: Command[] = []
    do {
      const command = this.command()
      if (commands.length > 0 && isLiteral(command.head))
        throw new Fault('only a function can follow "|".', command.head.at)
      commands.push(command)
    } while (this.accept('|') && !this.sees(close))
    this.expect(close)
    return { ...declaration, commands, at }
  }

  private command(): Command {
    const head = this.operand()
    const args: Operand[] = []
    while (this.adjacent.kind === 'space' && !this.sees('|') && !this.sees(')') && !this.sees('}}'))
      args.push(this.operand())
    return { head, args }
  }

  private operand(): Operand {
    let operand = this.term()
    for (let length = 0; this.adjacent.kind === 'field' && this.adjacent.text !== '.'; length++) {
      const { text, at } = this.next()
      if (isLiteral(operand)) throw new Fault(`unexpected ${text}: what comes before it has no fields.`, at)
      if (length > MAX_NESTING) throw new Fault(`this is nested more than ${MAX_NESTING} deep.`, at)
      operand = { kind: 'field', of: operand, name: text.slice(1), at }
    }
    return operand
  }

  private term(): Operand {
    const token = this.next()
    const { kind, text, at } = token
    if (kind === 'string') return { kind: 'constant', value: stringOf(token), at }
    if (kind === 'character') return { kind: 'constant', value: characterOf(token), at }
    if (kind === 'number') return { kind: 'constant', value: numberOf(token), at }
    if (text === 'true' || text === 'false') return { kind: 'constant', value: text === 'true', at }
    if (text === 'nil') return { kind: 'nil', at }
    if (text === '.') return { kind: 'dot', at }
    if (text === '(') return { kind: 'pipeline', pipeline: this.nested(at, () => this.pipeline(')')), at }
    if (kind === 'field') return { kind, of: { kind: 'dot', at }, name: text.slice(1), at }
    if (kind === 'variable') {
      if (this.variables.includes(text)) return { kind, name: text, at }
      throw new Fault(`the variable ${text} is not defined.${didYouMean(text, this.variables.slice(1))}`, at)
    }
    if (kind !== 'word' || keywords.has(text)) throw unexpected(token, 'a value')
    if (functionNames.has(text)) return { kind: 'function', name: text, at }
    throw new Fault(`the function "${text}" is not defined.${didYouMean(text, functionNames)}`, at)
  }
}
