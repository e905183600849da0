// The last result and the next time of what runs on a timer.
import { lastRunOf } from '../installed/service/state.js'
import type { Layout } from '../stack/paths/layout.js'
import { type Updates, updatesFile } from '../stack/paths/files.js'
import { readIfExists } from '../system/files.js'

export interface Timing {
  /** "ok", "stopped", or the status or signal with which it failed. */
  lastResult?: string
  lastRun?: string
  nextRun?: string
}

const local = (time: string) => new Date(time).toLocaleString('sv').slice(0, 16)

export function timingOf(layout: Layout, stem: string, next: Map<string, number>): Timing & { note: string } {
  const { result: lastResult, failed, time } = lastRunOf({ layout, name: stem }) ?? {}
  const iso = (ms?: number) => (ms ? new Date(ms).toISOString() : undefined)
  const [lastRun, nextRun] = [iso(time), iso(next.get(`${layout.name}-${stem}.timer`))]
  const outcome = failed ? `failed with ${lastResult}` : lastResult === 'ok' ? 'succeeded' : 'was stopped'
  const note = [
    lastRun ? `The last run ${outcome} at ${local(lastRun)}.` : 'It has not run yet.',
    nextRun && `The next is at ${local(nextRun)}.`,
  ]
  return { lastResult, lastRun, nextRun, note: note.filter(Boolean).join(' ') }
}

export function updateNotes(layout: Layout): string[] {
  try {
    const { updated, refused } = JSON.parse(readIfExists(updatesFile(layout)) ?? '') as Updates
    return [
      ...(updated.length > 0 ? [`It updated ${updated.join(', ')}.`] : []),
      ...Object.entries(refused).map(([image, { why }]) => `The newest ${image} ${why}.`),
    ]
  } catch {
    return []
  }
}
