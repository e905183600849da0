// How a request to an ACME CA fails, and when the CA wants to be asked again.

/** Let's Encrypt's longest limit lasts a week. */
const LONGEST_WAIT = 7 * 86_400_000

export interface Problem {
  type?: string
  detail?: string
}

interface Facts {
  /** The last word of the problem's type, such as "badNonce". */
  type?: string
  status?: number
  retryAt?: number
  /** Whether the same request may succeed in a moment. */
  mayPass: boolean
}

export class CaError extends Error {
  /** If so, an earlier try may have done its work, with only the answer lost. */
  wasRepeated = false

  constructor(
    message: string,
    readonly facts: Facts,
  ) {
    super(message)
  }
}

/** Whether the CA understood a request, and will not have it. */
export const isRefusal = (error: unknown): error is CaError =>
  error instanceof CaError && [400, 401, 403, 404, 409].includes(error.facts.status ?? 0)

/** Reads Retry-After, which holds seconds or a date. */
export function retryTime(header = '', now = Date.now()): number | undefined {
  const time = /^\d+$/.test(header) ? now + Number(header) * 1000 : Date.parse(header)
  return Number.isNaN(time) ? undefined : Math.min(time, now + LONGEST_WAIT)
}
