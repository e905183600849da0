import { messageOf, UserError } from '../errors.js'

/** A problem stops a stack from working. A warning is something that it works in spite of. */
export type Status = 'ok' | 'warning' | 'problem'

export interface Finding {
  check: string
  status: Status
  message: string
  fix?: string
}

const finding =
  (status: Status) =>
  (check: string, message: string, fix?: string): Finding => ({ check, status, message, fix })

export const ok = finding('ok')
export const warning = finding('warning')
export const problem = finding('problem')

export const orOk = (findings: Finding[], check: string, message: string): Finding[] =>
  findings.length > 0 ? findings : [ok(check, message)]

/** For a text whose first sentence says what is wrong, and whose rest says what to do. */
export const split = (text: string): [message: string, fix?: string] =>
  text.split(/(?<=\.) (?=[A-Z])(.*)/s, 2) as [string, string?]

export const sentence = ({ message, fix }: Finding): string => (fix ? `${message} ${fix}` : message)

/** One check that cannot be made must not hide the others. */
export async function attempt(
  check: string,
  examine: () => Finding | Finding[] | Promise<Finding | Finding[]>,
): Promise<Finding[]> {
  try {
    return [await examine()].flat()
  } catch (error) {
    if (error instanceof UserError)
      return [error.message.includes('\n') ? problem(check, error.message) : problem(check, ...split(error.message))]
    if (error instanceof Error && 'syscall' in error)
      return [warning(check, `It could not be checked: ${messageOf(error)}`)]
    throw error
  }
}
