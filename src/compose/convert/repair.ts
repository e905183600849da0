// The stack's own schema and checks have the last word: what they refuse becomes a note.
import { problemsOf } from '../../input/validate.js'
import type { Path, Problem } from '../../input/yaml.js'
import { checkStack } from '../../stack/checks/services.js'
import { stackSchema } from '../../stack/schema/stack.js'
import { type Dict, isDict, type Note } from '../model.js'

function firstProblem(stack: Dict): Problem | undefined {
  const result = stackSchema.safeParse(stack)
  return result.success ? [...checkStack(result.data)][0] : problemsOf(result.error, stack)[0]
}

/** Removes the deepest part of the path that exists, and returns the path of that. */
function remove(node: unknown, [key, ...rest]: Path): Path {
  if (key === undefined || typeof node !== 'object' || node === null || !Object.hasOwn(node, key)) return []
  const child = (node as Record<PropertyKey, unknown>)[key]
  // Half a mount or an access list would do something else than was meant, so list items go whole.
  const isWhole =
    Array.isArray(node) &&
    !(isDict(child) && /^(bind|consistency|volume)$/.test(String(rest[0])) && !rest.includes('subpath'))
  const deeper = isWhole ? [] : remove(child, rest)
  if (deeper.length > 0) return [key, ...deeper]
  if (Array.isArray(node)) node.splice(Number(key), 1)
  else delete (node as Record<PropertyKey, unknown>)[key]
  return [key]
}

/** In these, a value that is refused here may be one that Compose takes. */
const UNSUPPORTED =
  /^(routes|links|egress|volumes|tmpfs|secrets|devices|healthcheck|userns_mode|hostname|ulimits|build|labels|sysctls)\b/

const nameOf = (path: Path) => path.filter((key) => typeof key === 'string').join('.')

/** A file that is run directly stops at a bad value, as under Compose, since to go on without it would differ in silence. */
export function repair(stack: Dict, notes: Note[], direct = false): void {
  for (let problem; (problem = firstProblem(stack));) {
    const removed = remove(stack, problem.path)
    if (removed.length === 0) throw new Error(`The imported stack is invalid: ${problem.message}`)
    const what = typeof removed.at(-1) === 'number' ? 'An entry' : `"${nameOf(removed.slice(2)) || nameOf(removed)}"`
    const reason = problem.message.replace(/^is not a setting\..*/s, 'has no equivalent.')
    const subject = nameOf(problem.path.slice(2)) || 'it'
    if (direct && problem.message.startsWith('must be') && !UNSUPPORTED.test(nameOf(removed.slice(2))))
      notes.push({ path: problem.path, message: problem.message, rank: 'error' })
    else notes.push({ path: removed.slice(0, 3), message: `${what} was left out: ${subject} ${reason}` })
  }
}
