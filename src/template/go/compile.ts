// Text, actions and control structures, as closures.
import { didYouMean } from '../../suggest.js'
import { Fault, fromBytes, MAX_CALL_DEPTH, shown } from './text.js'
import { compilePipeline, located } from './expressions.js'
import { display } from './print.js'
import { Rendering, Turns, type World } from './rendering.js'
import type { Control, Node } from './syntax.js'
import { Byte, Dict, integerOf, isTrue, List, typeName, type Value } from './values.js'

type Jump = 'break' | 'continue' | void
type Run = (state: Rendering, dot: Value) => Jump
type Templates = Map<string, Run>

export function compile(trees: Map<string, Node[]>, main: string): (root: Value, world: World) => string {
  const templates: Templates = new Map()
  for (const [name, nodes] of trees) templates.set(name, compileNodes(nodes, templates))
  return (root, world) => {
    const state = new Rendering(world)
    invoke(templates.get(main)!, state, root, 0)
    return state.output
  }
}

function invoke(template: Run, state: Rendering, dot: Value, at: number): void {
  if (state.depth++ > MAX_CALL_DEPTH)
    throw new Fault(`templates call each other more than ${MAX_CALL_DEPTH} deep. Does the recursion end?`, at)
  // A call takes about as long as ten turns of a range.
  state.spend(10, at)
  const { variables } = state
  state.variables = [{ name: '$', value: dot }]
  try {
    template(state, dot)
  } catch (error) {
    throw located(error, at)
  }
  state.variables = variables
  state.depth--
}

function compileNodes(nodes: Node[], templates: Templates): Run {
  const runs = nodes.map((node) => compileNode(node, templates))
  return (state, dot) => {
    // No iterator: most renderings are over before V8 has optimised one away.
    for (let index = 0; index < runs.length; index++) {
      const jump = runs[index]!(state, dot)
      if (jump) return jump
    }
  }
}

function compileNode(node: Node, templates: Templates): Run {
  const { at } = node
  switch (node.kind) {
    case 'text':
      return (state) => state.write(node.bytes, at)
    case 'break':
    case 'continue':
      return () => node.kind
    case 'action': {
      const evaluate = compilePipeline(node.pipeline)
      if (node.pipeline.variables.length > 0) return (state, dot) => void evaluate(state, dot)
      return (state, dot) => {
        try {
          state.write(display(evaluate(state, dot)), at)
        } catch (error) {
          throw located(error, at)
        }
      }
    }
    case 'template': {
      const evaluate = node.pipeline && compilePipeline(node.pipeline)
      return (state, dot) => {
        const template = templates.get(node.name)
        if (template) return invoke(template, state, evaluate?.(state, dot), at)
        const hint = didYouMean(fromBytes(node.name), [...templates.keys()].map(fromBytes))
        throw new Fault(`the template ${shown(node.name)} is not defined.${hint}`, at)
      }
    }
    case 'range':
      return compileRange(node, templates)
    default:
      return compileBranch(node, templates)
  }
}

function compileBranch(node: Control, templates: Templates): Run {
  const evaluate = compilePipeline(node.pipeline)
  const body = compileNodes(node.body, templates)
  const otherwise = compileNodes(node.otherwise, templates)
  return (state, dot) => {
    const outer = state.variables.length
    const value = evaluate(state, dot)
    const jump = isTrue(value) ? body(state, node.kind === 'with' ? value : dot) : otherwise(state, dot)
    state.leaveScope(outer)
    return jump
  }
}

interface Sequence {
  length: number
  item: (index: number) => Value
  key?: (index: number) => Value
}

function sequenceOf(value: Value, { pipeline: { variables, at } }: Control): Sequence {
  if (value === undefined) return { length: 0, item: BigInt }
  if (value instanceof List) return { length: value.items.length, item: (index) => value.items[index] }
  if (value instanceof Dict) {
    const keys = value.sortedKeys
    return { length: keys.length, item: (index) => value.entries.get(keys[index]!), key: (index) => keys[index] }
  }
  const count = integerOf(value)
  if (count === undefined) throw new Fault(`range needs a list, a map or an integer, got ${typeName(value)}.`, at)
  if (variables.length > 1) throw new Fault('a range over an integer takes only one variable.', at)
  return { length: Number(count), item: value instanceof Byte ? (index) => new Byte(BigInt(index)) : BigInt }
}

function compileRange(node: Control, templates: Templates): Run {
  const { variables, assigns, at } = node.pipeline
  const evaluate = compilePipeline(node.pipeline)
  const body = compileNodes(node.body, templates)
  const otherwise = compileNodes(node.otherwise, templates)
  const turns = new Turns()
  return (state, dot) => {
    const outer = state.variables.length
    const { length, item, key = BigInt } = sequenceOf(evaluate(state, dot), node)
    const inner = state.variables.length
    const bound = assigns
      ? variables.map((name) => state.variable(name, at))
      : state.variables.slice(inner - variables.length)
    const itemVariable = bound.pop()
    const keyVariable = bound.pop()
    for (let index = 0; index < length; index++) {
      state.spend(1, at)
      const value = item(index)
      if (keyVariable) keyVariable.value = key(index)
      if (itemVariable) itemVariable.value = value
      const jump = state.world.remembers ? turns.take(state, value, at, () => body(state, value)) : body(state, value)
      state.leaveScope(inner)
      if (jump === 'break') break
    }
    const jump = length > 0 ? undefined : otherwise(state, dot)
    state.leaveScope(outer)
    // In Go, a {{break}} in the {{else}} part ends this range, while a {{continue}} there goes on to the outer one.
    return jump === 'continue' ? jump : undefined
  }
}
