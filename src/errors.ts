/** A problem that the user can fix. It is shown as it is, with no stack trace. */
export class UserError extends Error {
  readonly exitCode: number = 1
}

/** A mistake in a file or on the command line. Nothing has been changed. */
export class InputError extends UserError {
  override readonly exitCode = 2
}

export const messageOf = (error: unknown): string => (error instanceof Error ? error.message : String(error))

export const codeOf = (error: unknown): string | undefined => (error as NodeJS.ErrnoException | undefined)?.code

/** The text for an error that is not our own fault: a user's mistake, or the system refusing something. */
export function explain(error: unknown): string | undefined {
  if (error instanceof UserError) return error.message
  return error instanceof Error && 'syscall' in error ? `Error: ${error.message}` : undefined
}
