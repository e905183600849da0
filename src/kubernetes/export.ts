// A stack, as Kubernetes objects and notes on what they lack, and those as YAML: one stream, or a kustomize folder.
import type { Problem } from '../input/yaml.js'
import type { Stack } from '../stack/model.js'
import { Draft, type ExportOptions, KINDS, type Manifest, podsOf } from './draft.js'
import { noteUncarried } from './keys.js'
import { addPolicies } from './policies.js'
import { addRoutes } from './routes.js'
import { addServices } from './services.js'
import { addWorkloads } from './workloads.js'
import { Document, visit } from 'yaml'

export function exportStack(stack: Stack, options: ExportOptions): { objects: Manifest[]; notes: Problem[] } {
  const draft = new Draft(stack, options)
  const pods = podsOf(draft)
  draft.add('Namespace', draft.namespace)
  addWorkloads(draft, pods)
  addServices(draft, pods)
  const routed = addRoutes(draft)
  addPolicies(draft, pods, routed)
  noteUncarried(draft)
  const objects = [...draft.objects.values()].sort((a, b) => KINDS.indexOf(a.kind) - KINDS.indexOf(b.kind))
  return { objects, notes: draft.notes }
}

/** Kubernetes reads YAML 1.1, in which words such as "on" and "y", and 0660, are not text. */
const isPlain = (text: string) => /^[a-z/][\w./-]*$/i.test(text) && !/^(y|n|yes|no|on|off|true|false|null)$/i.test(text)

/** Lines that a block holds unchanged. */
const isBlock = (text: string) => /^[!-~][ -~\n]*\n$/.test(text) && !/[ \n]\n$/.test(text)

function yamlOf(value: object): string {
  const document = new Document(value)
  visit(document, {
    Scalar(_, node) {
      if (typeof node.value !== 'string') return
      node.type = isPlain(node.value) ? 'PLAIN' : isBlock(node.value) ? 'BLOCK_LITERAL' : 'QUOTE_DOUBLE'
    },
  })
  // These are line breaks, or are refused, in YAML 1.1. They can only be inside quotes here.
  return document
    .toString({ lineWidth: 0, doubleQuotedAsJSON: true })
    .replace(/[\x7f-\x9f\u2028\u2029\ufeff\ufffe\uffff]/g, (c) => `\\u${c.charCodeAt(0).toString(16).padStart(4, '0')}`)
}

const comments = (notes: string[]) => notes.map((note) => `# ${note.replace(/[\p{C}\u2028\u2029]/gu, ' ')}\n`).join('')

/** The first line of each file, by which a later export knows what it may replace. */
export const markOf = (stack: string): string => `# Written by socket-gen export for the stack ${stack}.\n`

export const printObjects = (stack: string, objects: Manifest[], notes: string[] = []): string =>
  markOf(stack) + comments(notes) + objects.map(yamlOf).join('---\n')

/** Each file's text, by its name. */
export function printFolder(stack: string, objects: Manifest[], notes: string[]): Map<string, string> {
  const files = new Map<string, string>()
  for (const kind of KINDS) {
    const some = objects.filter((object) => object.kind === kind)
    if (some.length > 0) files.set(`${kind.toLowerCase()}.yaml`, printObjects(stack, some))
  }
  const index = { apiVersion: 'kustomize.config.k8s.io/v1beta1', kind: 'Kustomization', resources: [...files.keys()] }
  return files.set('kustomization.yaml', markOf(stack) + comments(notes) + yamlOf(index))
}
