// Files that a service has written outside any mount. Its container is removed at each stop, and they go with it.
import { posix } from 'node:path'
import { printable } from '../../printable.js'
import { type Layout, serviceFiles } from '../../stack/paths/layout.js'
import { containerNameOf } from '../../stack/paths/names.js'
import type { UnitFacts } from '../../stack/plans/units.js'
import { writtenFiles } from '../../system/kernel/written.js'

const PASSING = [
  /^\/(dev|proc|sys|bin|sbin|lib\w*|usr\/(local\/)?(s?bin|lib\w*|include|share\/(doc|man|locale|zoneinfo)))$/,
  /^\/var\/(lock|lib\/(apk|apt|dpkg|rpm|dnf|nginx|apache2|php\w*|systemd))$/,
  /\/[._]*(te?mp|caches?|logs?|run|pids|sessions|pycache|node_modules|site-packages|npm|next|\w+[_-](temp|cache))_*$/i,
  /(\.(log(\.\d+)?|pid|lock|sock|pyc|te?mp|cache|swp)|_history|hsts)$/i,
]

/** Whether a file, or all of a directory, is nothing that anyone would miss. */
export const isPassing = (path: string): boolean => PASSING.some((pattern) => pattern.test(path))

/** Entrypoints write settings afresh at each start, but a database or a key is made once. */
const isSetting = (path: string) => /^\/(usr\/local\/)?etc\//.test(path) && !/(\.(db|sqlite3?|key)|_key)$/.test(path)

/** A volume here would hide the updates of too much of the image. */
const TOO_WIDE = /^\/(etc|home|opt|usr(\/(local|share|src))?|var(\/(lib|spool))?)?$/

/** The deepest directories that hold the data among these files, with one for each part of the system. */
export function placesOf(files: string[]): { place: string; canMount: boolean }[] {
  const places = new Map<string, string>()
  for (const file of files.filter((each) => !isSetting(each))) {
    const dir = posix.dirname(`${file}.`)
    const parents = dir.split('/').map((_, i, parts) => parts.slice(0, i + 1).join('/') || '/')
    const part = parents.find((each) => !TOO_WIDE.test(each))
    const known = `${places.get(part ?? file) ?? dir}/`
    places.set(part ?? file, part ? (parents.findLast((each) => known.startsWith(`${each}/`)) ?? part) : file)
  }
  return [...places.values()].map((place) => ({ place, canMount: !files.includes(place) }))
}

const MOST_PLACES = 3

/** What a running service would lose, and what to do about it. Nothing, if that is nothing. */
export function looseFilesOf(layout: Layout, service: string): { what: string; fix: string } | undefined {
  const places = placesOf(writtenFiles(serviceFiles(layout, service).pid, isPassing))
  if (places.length === 0) return undefined
  const shown = places.slice(0, MOST_PLACES)
  const more = places.length > shown.length ? ` and ${places.length - shown.length} more` : ''
  const lines = shown.flatMap(({ place, canMount }) => (canMount ? `"- ${place}"` : []))
  const fix =
    lines.length > 0
      ? `To keep such files, add ${lines.join(' and ')} to its volumes.`
      : 'To keep such files, have it write them to a volume.'
  const oneLine = (text: string) => printable(text.replaceAll('\n', '\\n'))
  return { what: oneLine(shown.map(({ place }) => place).join(', ') + more), fix: oneLine(fix) }
}

/** For those of these units that are services' containers. With `ending`, they are about to stop. */
export function looseFileWarnings(layout: Layout, units: UnitFacts[], ending = false): string[] {
  return units.flatMap((unit) => {
    const { container, owner, job, stem } = unit
    const loose = container && owner !== 'proxy' && !job && looseFilesOf(layout, stem)
    if (!loose) return []
    const found = `${stem} has written files outside any volume, in ${loose.what}`
    return ending
      ? `${found}, and they go as it stops now. ${loose.fix}`
      : `${found}, and they go when it stops. ${loose.fix} First save what is there: podman cp ${containerNameOf(layout.name, unit)}:PATH .`
  })
}
