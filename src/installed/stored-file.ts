// The one reader and writer of the JSON that socket-gen stores.
import { rmSync } from 'node:fs'
import { UserError } from '../errors.js'
import type { Layout } from '../stack/paths/layout.js'
import { readIfExists, writeIfChanged } from '../system/files.js'

/** A list has one shape for its items. In an object, `key?` may be missing, and `*` stands for every key. */
export type Shape = 'string' | 'number' | 'object' | [Shape] | { [key: string]: Shape }

// Not zod, which would double the start of `status` and `exec`, and stay in the gateway's memory.
function fits(value: unknown, shape: Shape): boolean {
  if (typeof shape === 'string') return typeof value === shape && value !== null
  if (Array.isArray(shape)) return Array.isArray(value) && value.every((item) => fits(item, shape[0]))
  if (!fits(value, 'object') || Array.isArray(value)) return false
  const fields = value as Record<string, unknown>
  return Object.entries(shape).every(([key, inner]) => {
    if (key === '*') return Object.values(fields).every((field) => fits(field, inner))
    const field = fields[key.replace('?', '')]
    return (field === undefined && key.endsWith('?')) || fits(field, inner)
  })
}

/** A file that names no format is of the first. */
const FORMAT = 1

interface Settings {
  pathOf: (layout: Layout) => string
  shape: Shape
  /** With "forget", a damaged file counts as missing. With "refuse", whoever needs it stops and says so. */
  ifDamaged: 'forget' | 'refuse'
  /** What mends it, if not `up`. */
  remedy?: string
  /** It must be whole after a power cut. */
  durable?: boolean
}

/** Each method takes a stack, or the file's path. A file of a later format is never taken for a damaged one. */
export class StoredFile<Content> {
  constructor(readonly settings: Settings) {}

  path(place: Layout | string): string {
    return typeof place === 'string' ? place : this.settings.pathOf(place)
  }

  /** Neither content nor a fault, if it is missing. */
  examine(place: Layout | string, text = readIfExists(this.path(place))) {
    const faulty = (fault: string, damaged: boolean) => ({ fault: `${this.path(place)} ${fault}`, damaged })
    let content: (Content & { format?: unknown }) | undefined
    try {
      content = text === undefined ? undefined : (JSON.parse(text) as typeof content)
    } catch {
      // It is then of no shape.
    }
    if (Number(content?.format) > FORMAT) return faulty('is from a newer socket-gen. Upgrade this one.', false)
    if (text === undefined || fits(content, this.settings.shape)) return { content }
    return faulty(`is damaged. ${this.settings.remedy ?? 'Run "socket-gen up" for that stack.'}`, true)
  }

  read(place: Layout | string, ifDamaged = this.settings.ifDamaged): Content | undefined {
    const found = this.examine(place)
    if (!('fault' in found)) return found.content
    if (found.damaged && ifDamaged === 'forget') return undefined
    throw new UserError(found.fault)
  }

  /** For another stack's file, whose faults must not stop this one, and for a file that is about to be replaced. */
  peek(place: Layout | string, text?: string): Content | undefined {
    const found = this.examine(place, text)
    return 'fault' in found ? undefined : found.content
  }

  write(place: Layout | string, content: Omit<Content, 'format'>): boolean {
    const text = JSON.stringify(Array.isArray(content) ? content : { format: FORMAT, ...content })
    return writeIfChanged(this.path(place), `${text}\n`, { mode: 0o600, durable: this.settings.durable })
  }

  remove(place: Layout | string): void {
    rmSync(this.path(place), { force: true })
  }
}
