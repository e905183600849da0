import { z } from 'zod'
import { didYouMean } from '../suggest.js'
import type { Path, Problem } from './yaml.js'

type Issue = z.core.$ZodIssue

/** A map with fixed keys. An unknown key's issue carries the known ones, for the suggestion. */
export const settings = <Shape extends z.ZodRawShape>(shape: Shape) =>
  z.strictObject(shape, {
    error: (issue) => (issue.code === 'unrecognized_keys' ? Object.keys(shape).join(' ') : undefined),
  })

/** A transform whose function throws an Error to say what is wrong with the value. */
export const parsedBy =
  <In, Out>(parse: (value: In) => Out) =>
  (value: In, context: z.core.$RefinementCtx<In>): Out => {
    try {
      return parse(value)
    } catch (error) {
      context.addIssue({ code: 'custom', message: (error as Error).message })
      return z.NEVER
    }
  }

const KINDS: Record<string, string> = {
  string: 'text',
  number: 'a number',
  int: 'a whole number',
  boolean: 'true or false',
  array: 'a list',
  object: 'a map',
  record: 'a map',
}

/** The kinds of value that were wanted, if the issue is only that the value is of another kind. */
function wantedKinds(issue: Issue): string[] | undefined {
  if (issue.code === 'invalid_type') return [KINDS[issue.expected] ?? issue.expected]
  if (issue.code !== 'invalid_union') return undefined
  const kinds = issue.errors.map(mismatch)
  return kinds.every((kind) => kind !== undefined) ? kinds.flat() : undefined
}

const mismatch = ([first]: Issue[]) => (first?.path.length === 0 ? wantedKinds(first) : undefined)

const isOneLiteral = ([first]: Issue[]) => first?.code === 'invalid_value' && first.values.length === 1

function explain(issue: Issue, parent: Path, root: unknown): Problem[] {
  const path = [...parent, ...issue.path]
  const value = path.reduce((node, key) => (node as Record<PropertyKey, unknown> | undefined)?.[key], root)
  const kinds = wantedKinds(issue)
  if (kinds) {
    const wanted = kinds.includes('text') ? kinds.filter((k) => k !== KINDS.number && k !== KINDS.boolean) : kinds
    const list = [...new Set(wanted)].join(' or ')
    if (value === undefined) return [{ path, message: 'is missing. Add it.' }]
    return [{ path, message: value === null ? `is empty. It must be ${list}.` : `must be ${list}.` }]
  }
  switch (issue.code) {
    case 'invalid_union': {
      // The form that the user was aiming at is the first one of the right kind.
      const forms = issue.errors.filter((form) => !mismatch(form))
      const meant = forms.find((form) => !isOneLiteral(form)) ?? forms[0] ?? []
      return meant.flatMap((inner) => explain(inner, path, root))
    }
    case 'invalid_key':
      return issue.issues.map(({ message }) => ({ path, message }))
    case 'unrecognized_keys':
      return issue.keys.map((key) => {
        const known = issue.message.split(' ')
        const hint = didYouMean(key, known) || ` The settings here are ${known.join(', ')}.`
        return { path: [...path, key], message: `is not a setting.${hint}` }
      })
    case 'invalid_value': {
      const choices = issue.values.map(String)
      return [{ path, message: `must be one of ${choices.join(', ')}.${didYouMean(String(value), choices)}` }]
    }
    default:
      return [{ path, message: issue.message }]
  }
}

export const problemsOf = (error: z.ZodError, value: unknown): Problem[] =>
  error.issues.flatMap((issue) => explain(issue, [], value))
