// A stack, as Kubernetes objects and notes on what they lack.
import type { Problem } from '../input/yaml.js'
import type { Stack } from '../stack/model.js'
import { Draft, type ExportOptions, KINDS, type Manifest } from './draft.js'
import { noteUncarried } from './keys.js'
import { podsOf } from './pods.js'
import { addPolicies } from './policies.js'
import { addRoutes } from './routes.js'
import { addServices } from './services.js'
import { addWorkloads } from './workloads.js'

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
