// When to renew a certificate: within the window that its CA suggests (RFC 9773), or else by its lifetime.
import { digest } from '../digest.js'
import type { Advice } from '../installed/formats.js'
import { type Pair, renewalTime } from './pair.js'

const HOUR = 3_600_000
const ASK_AGAIN = { soonest: 60_000, usually: 6 * HOUR, latest: 24 * HOUR }

/** A CA's answer, as it came. */
export interface Suggestion {
  window?: { start?: string; end?: string }
  retryAt?: number
}

export const isAbout = (advice: Advice | undefined, { certificate }: Pair): advice is Advice =>
  advice?.certificate === digest(certificate.cert)

/** With no usable window in the answer, the earlier one stands. */
export function adviceFrom({ window, retryAt }: Suggestion, pair: Pair, earlier?: Advice, now = Date.now()): Advice {
  const wait = Math.min(Math.max(retryAt ? retryAt - now : ASK_AGAIN.usually, ASK_AGAIN.soonest), ASK_AGAIN.latest)
  const kept = { ...earlier, certificate: digest(pair.certificate.cert), askAt: now + wait }
  const [start, end] = [Date.parse(String(window?.start)), Date.parse(String(window?.end))]
  if (!(start < end) || (start === earlier?.start && end === earlier.end)) return kept
  // Drawn once for each window. A new draw on every run would favour its start.
  return { ...kept, start, end, renewAt: Math.floor(start + Math.random() * (end - start)) }
}

/** Whatever the CA says, a tenth of the lifetime is left for orders that fail. */
export function dueTime(pair: Pair, advice?: Advice): number {
  const expires = pair.certificate.expires.getTime()
  return Math.min(advice?.renewAt ?? renewalTime(pair), expires - (expires - pair.starts.getTime()) / 10)
}
