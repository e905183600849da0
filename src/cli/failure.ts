import { explain, UserError } from '../errors.js'
import { say } from './style.js'

/** Tells of such an error, and sets the exit status. Any other is thrown on, to keep its stack trace. */
export function report(error: unknown, tell = say): void {
  const text = explain(error)
  if (text === undefined) throw error
  tell(text)
  process.exitCode = error instanceof UserError ? error.exitCode : 1
}
