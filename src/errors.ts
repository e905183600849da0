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
