import { UserError } from '../errors.js'
import { say } from './style.js'

/** The text for an error that is not our own fault: a user's mistake, or the system refusing something. */
export function explain(error: unknown): string | undefined {
  if (error instanceof UserError) return error.message
  return error instanceof Error && 'syscall' in error ? `Error: ${error.message}` : undefined
}

/** Tells of such an error, and sets the exit status. Any other is thrown on, to keep its stack trace. */
export function report(error: unknown, tell = say): void {
  const text = explain(error)
  if (text === undefined) throw error
  tell(text)
  process.exitCode = error instanceof UserError ? error.exitCode : 1
}
