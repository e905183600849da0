// Notes are read only if they are few, so those that say the same become one, and the gravest come first.
import type { Path } from '../input/yaml.js'
import { type Note, unique } from './model.js'

const RANKS: Note['rank'][] = ['blocker', 'guess', undefined]

const MOST_ITEMS = 10

const serviceOf = ({ path: [section, service] }: Note) => (section === 'services' ? service : undefined)

/** Such as "web (./data, ./logs), db". */
function concerned(notes: Note[]): string {
  const services = unique(notes.map(serviceOf))
  const parts = services.map((service) => {
    const all = unique(notes.flatMap((note) => (serviceOf(note) === service && note.item) || []))
    const more = notes[0]?.rank ? [] : all.splice(MOST_ITEMS)
    const items = all.join(', ') + (more.length > 0 ? ` and ${more.length} more` : '')
    if (service === undefined || services.length === 1) return items
    return items ? `${String(service)} (${items})` : String(service)
  })
  return parts.filter(Boolean).join(', ')
}

function merged([first, ...others]: [Note, ...Note[]]): Note {
  const differsAt = first.path.findIndex((key, i) => others.some(({ path }) => path[i] !== key))
  const path: Path = differsAt < 0 ? first.path : first.path.slice(0, differsAt)
  const subjects = concerned([first, ...others])
  return { path, rank: first.rank, message: subjects ? `${first.message} This concerns ${subjects}.` : first.message }
}

export function arrange(notes: Note[]): Note[] {
  const kinds = new Map<string, [Note, ...Note[]]>()
  for (const note of notes) {
    // Outside the services, the path is all that says what a note is about.
    const kind = JSON.stringify([note.message, serviceOf(note) === undefined && note.path])
    kinds.set(kind, [...(kinds.get(kind) ?? []), note])
  }
  return [...kinds.values()].map(merged).toSorted((a, b) => RANKS.indexOf(a.rank) - RANKS.indexOf(b.rank))
}
