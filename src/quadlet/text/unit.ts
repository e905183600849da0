/** Text in systemd's own syntax, with its specifiers and quoting. */
export interface Raw {
  raw: string
}

/** A string is literal text. A list is literal words, such as a command line. */
export type Value = string | number | boolean | readonly string[] | Raw

/** A directive with no value, or with an empty list, is left out. */
export type Directive = readonly [key: string, value: Value | undefined, why?: string]

export const SECTIONS = [
  'Unit',
  'Quadlet',
  'Container',
  'Socket',
  'Timer',
  'Path',
  'Slice',
  'Service',
  'Install',
] as const
export type Section = (typeof SECTIONS)[number]

export interface Unit {
  /** The file's name, such as `home-blog.container`. */
  file: string
  sections: Partial<Record<Section, Directive[]>>
}

export const when = <T>(condition: unknown, ...items: T[]): T[] => (condition ? items : [])

export const timespan = (ms: number): string => (ms % 1000 === 0 ? `${ms / 1000}s` : `${ms}ms`)

export const wholeSeconds = (ms: number): number => Math.ceil(ms / 1000)
