// What the services of one stack have called, and what they were refused.
import { existsSync } from 'node:fs'
import { dirname } from 'node:path'
import { readCalls, stored } from '../installed/stored.js'
import type { Call } from '../stack/plans/gateway.js'

/** For each service, of calls made and of calls refused. Neither kind can push out the other, or another service's. */
export const MOST_CALLS = 500

const SAVE_MS = 250
/** The copy is on a real disk, which may be an SD card. */
const COPY_MS = 600_000

type Sighting = Omit<Call, 'count' | 'first' | 'last'>
type Entry = Sighting & { count: number; first: number; last: number }

export class CallRecord {
  /** In each, the call that was seen longest ago comes first. */
  private readonly shelves = new Map<string, Map<string, Entry>>()
  private timer?: NodeJS.Timeout
  private copied = 0
  private changed = false

  constructor(private readonly files: string[]) {
    for (const { count, first, last, ...call } of readCalls(files))
      Object.assign(this.entryOf(call), { count, first: Date.parse(first), last: Date.parse(last) })
  }

  add(call: Sighting): void {
    const entry = this.entryOf(call)
    entry.count++
    entry.last = Date.now()
    this.saveSoon()
  }

  keepOnly(wanted: (call: Sighting) => boolean): void {
    for (const shelf of this.shelves.values())
      for (const [key, entry] of shelf) if (!wanted(entry) && shelf.delete(key)) this.changed = true
    if (this.changed) this.save()
  }

  save(lasting = false): void {
    this.stop()
    if (!this.changed) return
    const time = (ms: number) => new Date(ms).toISOString()
    const entries = [...this.shelves.values()].flatMap((shelf) => [...shelf.values()])
    const calls = entries.map((entry) => ({ ...entry, first: time(entry.first), last: time(entry.last) }))
    const copy = lasting || Date.now() - this.copied > COPY_MS
    if (copy) this.copied = Date.now()
    try {
      // A stack whose directories are gone is down.
      for (const file of this.files.slice(0, copy ? 2 : 1).filter((path) => existsSync(dirname(path))))
        stored.calls.write(file, { calls })
    } catch {
      // A full disk must not stop the calls themselves.
    }
  }

  stop(): void {
    clearTimeout(this.timer)
    this.timer = undefined
  }

  private saveSoon(): void {
    this.changed = true
    this.timer ??= setTimeout(() => this.save(), SAVE_MS)
  }

  private entryOf(call: Sighting): Entry {
    const [place, key] = [`${call.service} ${call.refused}`, `${call.via} ${call.to} ${call.port}`]
    const shelf = this.shelves.get(place) ?? new Map<string, Entry>()
    const entry = shelf.get(key) ?? { ...call, count: 0, first: Date.now(), last: 0 }
    shelf.delete(key)
    this.shelves.set(place, shelf.set(key, entry))
    const [oldest = ''] = shelf.keys()
    if (shelf.size > MOST_CALLS) shelf.delete(oldest)
    return entry
  }
}
