// The tree that the parser makes. `at` is an offset into the source.
import type { Value } from './values.js'

export type Operand = { at: number } & (
  | { kind: 'constant'; value: Value }
  | { kind: 'nil' | 'dot' }
  | { kind: 'variable' | 'function'; name: string }
  | { kind: 'field'; of: Operand; name: string }
  | { kind: 'pipeline'; pipeline: Pipeline }
)

export interface Command {
  head: Operand
  args: Operand[]
}

export interface Pipeline {
  at: number
  variables: string[]
  /** `=` and not `:=`. */
  assigns: boolean
  commands: Command[]
}

export interface Control {
  at: number
  kind: 'if' | 'with' | 'range'
  pipeline: Pipeline
  body: Node[]
  otherwise: Node[]
}

export type Node =
  | Control
  | { at: number; kind: 'text'; bytes: string }
  | { at: number; kind: 'action'; pipeline: Pipeline }
  | { at: number; kind: 'template'; name: string; pipeline: Pipeline | undefined }
  | { at: number; kind: 'break' | 'continue' }
