// The last result and the next time of what runs on a timer.
import type { Observed, Subject } from '../installed/service/observe.js'
import { hasFailedLastRun } from '../installed/service/record.js'
import { readUpdates } from '../installed/stored.js'
import type { Layout } from '../stack/paths/layout.js'

export interface Timing {
  /** "ok", "stopped", or the status or signal with which it failed. */
  lastResult?: string
  lastRun?: string
  nextRun?: string
}

const local = (time: string) => new Date(time).toLocaleString('sv').slice(0, 16)

export function timingOf(subject: Observed<Subject>, next: Map<string, number>): Timing & { note: string } {
  const { layout, name: stem, record } = subject
  const { result: lastResult, ran } = record
  const iso = (ms?: number) => (ms ? new Date(ms).toISOString() : undefined)
  const [lastRun, nextRun] = [iso(Number(ran) * 1000), iso(next.get(`${layout.name}-${stem}.timer`))]
  const outcome = hasFailedLastRun(record)
    ? `failed with ${lastResult}`
    : lastResult === 'ok'
      ? 'succeeded'
      : 'was stopped'
  const note = [
    lastRun ? `The last run ${outcome} at ${local(lastRun)}.` : 'It has not run yet.',
    nextRun && `The next is at ${local(nextRun)}.`,
  ]
  return { lastResult, lastRun, nextRun, note: note.filter(Boolean).join(' ') }
}

export function updateNotes(layout: Layout): string[] {
  const { updated, refused } = readUpdates(layout)
  return [
    ...(updated.length > 0 ? [`It updated ${updated.join(', ')}.`] : []),
    ...Object.entries(refused).map(([image, { why }]) => `The newest ${image} ${why}.`),
  ]
}
