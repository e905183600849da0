// Lists, as Docker prints them.
import { compileFormat } from '../../template/go/format-flag.js'

/** Unlike our own tables, it keeps empty columns, since scripts count them. */
export function columns(rows: string[][]): string[] {
  const width = (i: number) => Math.max(...rows.map((row) => row[i]?.length ?? 0))
  return rows.map((row) =>
    row
      .map((cell, i) => cell.padEnd(width(i)))
      .join('   ')
      .trimEnd(),
  )
}

const heading = (key: string) =>
  key === 'RunningFor' ? 'CREATED' : key.replace(/(?<=[a-z])(?=[A-Z])/g, ' ').toUpperCase()

/** A line for each record. A template that starts with "table" gets headings and columns. */
export function formatted(format: string, records: object[], keys: string[]): string[] {
  const isTable = format.startsWith('table')
  const render = compileFormat(
    format
      .replace(/^table\s*/, '')
      .replaceAll('\\t', '\t')
      .replaceAll('\\n', '\n'),
  )
  const lines = records.map(render)
  if (!isTable) return lines
  const top = render(Object.fromEntries(keys.map((key) => [key, heading(key)])))
  return columns([top, ...lines].map((line) => line.split('\t')))
}

const UNITS = [
  ['week', 604_800],
  ['day', 86_400],
  ['hour', 3600],
  ['minute', 60],
] as const

/** How long ago a time was, such as "3 minutes". */
export function age(time = Date.now()): string {
  const seconds = Math.max((Date.now() - time) / 1000, 1)
  const [unit, size] = UNITS.find(([, each]) => seconds >= 2 * each) ?? ['second', 1]
  const count = Math.floor(seconds / size)
  return `${count} ${unit}${count > 1 ? 's' : ''}`
}
