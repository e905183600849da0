// systemd's OnCalendar, as the five fields of a CronJob.

const WORDS: Record<string, string> = {
  minutely: '*:*',
  hourly: '*:00',
  daily: '00:00',
  weekly: 'Mon',
  monthly: '*-01',
  quarterly: '01,04,07,10-01',
  semiannually: '01,07-01',
  yearly: '01-01',
  annually: '01-01',
}

const DAYS = ['mon', 'tue', 'wed', 'thu', 'fri', 'sat', 'sun']

const CALENDAR =
  /^(?:(?<week>[a-z,.-]+) )?(?:(?:\*-)?(?<month>[\d*,./]+)-(?<day>[\d*,./]+) )?(?:(?<hour>[\d*,./]+):(?<minute>[\d*,./]+)(?::0+)? )?$/

function weekdays(list: string): string | undefined {
  const days = list.split(',').flatMap((part) => {
    const [from = -1, to = from] = part.split(/\.\.|-/).map((name) => DAYS.indexOf(name.slice(0, 3)))
    return from < 0 || to < from ? NaN : Array.from({ length: to - from + 1 }, (_, i) => (from + i + 1) % 7)
  })
  return days.some(Number.isNaN) ? undefined : days.join(',')
}

const numbers = (list: string) => list.replaceAll('..', '-').replace(/\b0+(?=\d)/g, '')

function fieldsOf(calendar: string) {
  const [, text = '', timeZone] = /^(.*?)(?: ?(UTC|[a-z]+\/[\w/+-]+))?$/i.exec(calendar) ?? []
  const found = CALENDAR.exec(`${WORDS[text.toLowerCase()] ?? text} `.toLowerCase())?.groups
  if (!found) return undefined
  const { minute = '0', hour = '0', day = '*', month = '*' } = found
  const week = found.week ? weekdays(found.week) : '*'
  // systemd wants both kinds of day to match, and cron either.
  if (!week || (week !== '*' && day !== '*')) return undefined
  return { minute, hour, day, month, week, timeZone: timeZone?.replace(/^utc$/i, 'UTC') }
}

/** Nothing if cron cannot say it. Two values come from a cron line that names both kinds of day. */
export function cronOf(calendars: string[]): { schedule: string; timeZone?: string } | undefined {
  const all = calendars.map(fieldsOf)
  const [first, last] = [all[0], all.at(-1)]
  if (!first || !last) return undefined
  const everyDay = all.some((each) => each?.day === '*' && each.week === '*')
  const fields = [first.minute, first.hour, everyDay ? '*' : first.day, first.month, everyDay ? '*' : last.week]
  return { schedule: fields.map(numbers).join(' '), timeZone: first.timeZone }
}
