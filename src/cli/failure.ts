import { UserError } from '../errors.js'

/** The text for an error that is not our own fault: a user's mistake, or the system refusing something. */
export function explain(error: unknown): string | undefined {
  if (error instanceof UserError) return error.message
  return error instanceof Error && 'syscall' in error ? `Error: ${error.message}` : undefined
}

export const exitCodeOf = (error: unknown): number => (error instanceof UserError ? error.exitCode : 1)
