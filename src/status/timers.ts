// The last result and the next time of what runs on a timer.
import type { Layout } from '../stack/layout.js'
import { marksOf, type Updates, updatesFile } from '../stack/marks.js'
import { readIfExists } from '../system/files.js'

export interface Timing {
  /** "ok", or the status or signal with which it failed. */
  lastResult?: string
  lastRun?: string
  nextRun?: string
}

const local = (time: string) => new Date(time).toLocaleString('sv').slice(0, 16)

export function timingOf(layout: Layout, stem: string, next: Map<string, number>): Timing & { note: string } {
  const [lastResult, seconds] = readIfExists(marksOf(layout, stem).result)?.trim().split(' ') ?? []
  const iso = (ms?: number) => (ms ? new Date(ms).toISOString() : undefined)
  const [lastRun, nextRun] = [iso(Number(seconds) * 1000), iso(next.get(`${layout.name}-${stem}.timer`))]
  const outcome = lastResult === 'ok' ? 'succeeded' : `failed with ${lastResult}`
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
