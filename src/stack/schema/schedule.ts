// When a timer fires: cron's five fields, or systemd's OnCalendar.
import { scalar } from '../../input/fields.js'

const SHORTHANDS: Record<string, string> = {
  '@hourly': '0 * * * *',
  '@daily': '0 0 * * *',
  '@midnight': '0 0 * * *',
  '@weekly': '0 0 * * 0',
  '@monthly': '0 0 1 * *',
  '@yearly': '0 0 1 1 *',
  '@annually': '0 0 1 1 *',
}

const DAYS = ['Sun', 'Mon', 'Tue', 'Wed', 'Thu', 'Fri', 'Sat']
const MONTHS = ['Jan', 'Feb', 'Mar', 'Apr', 'May', 'Jun', 'Jul', 'Aug', 'Sep', 'Oct', 'Nov', 'Dec']
const LONGEST = [31, 29, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31]

const FIELDS = [
  { what: 'minute', least: 0, most: 59, names: [] },
  { what: 'hour', least: 0, most: 23, names: [] },
  { what: 'day of the month', least: 1, most: 31, names: [] },
  { what: 'month', least: 1, most: 12, names: MONTHS },
  { what: 'day of the week', least: 0, most: 7, names: DAYS },
]

function valuesOf(field: string, { what, least, most, names }: (typeof FIELDS)[number]): number[] {
  const numberOf = (word: string) => {
    const named = names.findIndex((name) => name.toLowerCase() === word.toLowerCase())
    return named >= 0 ? named + least : /^\d+$/.test(word) ? Number(word) : NaN
  }
  const values = field.split(',').flatMap((part) => {
    const [, star, first = '', last, step] = /^(?:(\*)|(\w+)(?:-(\w+))?)(?:\/([1-9]\d*))?$/.exec(part) ?? []
    const from = star ? least : numberOf(first)
    const end = star || (step && !last) ? most : numberOf(last ?? first)
    // A week may end on Sunday, as in Fri-Sun.
    const to = names === DAYS && end === 0 && from > 0 ? 7 : end
    if (!(least <= from && from <= to && to <= most))
      throw new Error(
        `has "${part}" for the ${what}. Write *, ${least} to ${most}, a range such as 1-5, or a step such as */2.`,
      )
    const stride = Number(step ?? 1)
    return Array.from({ length: Math.floor((to - from) / stride) + 1 }, (_, i) => from + i * stride)
  })
  return [...new Set(values.map((value) => (names === DAYS ? value % 7 : value)))].sort((a, b) => a - b)
}

function fromCron(fields: string[]): string[] {
  const [minutes = [], hours = [], days = [], months = [], weekdays = []] = FIELDS.map((each, i) =>
    valuesOf(fields[i] ?? '', each),
  )
  const list = (values: number[], all: number) =>
    values.length === all ? '*' : values.map((value) => String(value).padStart(2, '0')).join(',')
  const week = weekdays.length === 7 ? '' : `${weekdays.map((day) => DAYS[day]).join(',')} `
  const at = (weekday: string, day: string) =>
    `${weekday}*-${list(months, 12)}-${day} ${list(hours, 24)}:${list(minutes, 60)}:00`
  const occurs = months.some((month) => days.some((day) => day <= (LONGEST[month - 1] ?? 0)))
  // cron runs on either kind of day, unless one of the two fields starts with a star.
  if (!fields[2]?.startsWith('*') && !fields[4]?.startsWith('*'))
    return [...(occurs ? [at('', list(days, 31))] : []), at(week, '*')]
  if (!occurs) throw new Error('names a day that its months do not have, so it would never run.')
  return [at(week, list(days, 31))]
}

/** Only the outline. `up` asks systemd about the rest. */
const CALENDAR =
  /^((minutely|hourly|daily|weekly|monthly|quarterly|semiannually|yearly|annually)|(?=\S)((mon|tue|wed|thu|fri|sat|sun)[a-z,.-]*( |$))?([\d*,./]+[-~][\d*,./~-]+( |$))?([\d*,./]+:[\d*,./:]+)?)( ?(UTC|[a-z]+\/[\w/+-]+))?$/i

/** The values of OnCalendar=, any of which fires it. */
export function parseSchedule(value: string): string[] {
  const text = value.trim().replace(/\s+/g, ' ')
  const fields = ((Object.hasOwn(SHORTHANDS, text) && SHORTHANDS[text]) || text).split(' ')
  if (fields.length === 5) return fromCron(fields)
  if (text === '@reboot') throw new Error('cannot be @reboot. Remove it, and set "restart: no" to run at each boot.')
  if (CALENDAR.test(text)) return [text]
  throw new Error(
    `must be cron's five fields, such as "0 3 * * *", or an OnCalendar such as "Mon 03:00", not ${JSON.stringify(value)}.`,
  )
}

export const schedule = scalar(parseSchedule)
