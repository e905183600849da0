// What an import hands over: its notes, the stack file's text, and the files that go beside it.
import { chmodSync, lstatSync, writeFileSync } from 'node:fs'
import { Document, isMap, isScalar, visit } from 'yaml'
import { messageOf, UserError } from '../errors.js'
import type { Path } from '../input/yaml.js'
import { holds } from '../system/files.js'
import { type Converted, type Dict, type Files, type Note, unique } from './model.js'

const RANKS: Note['rank'][] = ['error', 'blocker', 'guess', undefined]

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

/** Notes are read only if they are few, so those that say the same become one, and the gravest come first. */
export function arrange(notes: Note[]): Note[] {
  const kinds = new Map<string, [Note, ...Note[]]>()
  for (const note of notes) {
    // Outside the services, the path is all that says what a note is about.
    const kind = JSON.stringify([note.message, serviceOf(note) === undefined && note.path])
    kinds.set(kind, [...(kinds.get(kind) ?? []), note])
  }
  return [...kinds.values()].map(merged).toSorted((a, b) => RANKS.indexOf(a.rank) - RANKS.indexOf(b.rank))
}

/** A note may quote the Compose file, which must not be able to end the comment or drive a terminal. */
const oneLine = (text: string) => text.replace(/[\p{Cc}\u2028\u2029]+/gu, ' ')

export const describeNote = ({ path, message }: Note): string =>
  oneLine(path.length > 0 ? `${path.map(String).join('.')}: ${message}` : message)

const wrapped = (text: string) => (oneLine(text).match(/\S.{0,105}(?=\s|$)|\S+/g) ?? []).map((line) => ` ${line}`)

/** The stack file, with each note above the deepest part of its path that is written down. */
export function printStack(stack: Dict, notes: Note[]): string {
  const document = new Document(stack, { aliasDuplicateObjects: false })
  const heading: string[] = []
  for (const { path, message } of notes) {
    let node: unknown = document.contents
    let place
    for (const key of path) {
      const pair = isMap(node) ? node.items.find((item) => isScalar(item.key) && item.key.value === key) : undefined
      if (!isScalar(pair?.key)) break
      place = pair.key
      node = pair.value
    }
    if (place) place.commentBefore = [place.commentBefore ?? [], wrapped(message)].flat().join('\n')
    else heading.push(...wrapped(message))
  }
  document.commentBefore = heading.join('\n') || null
  visit(document, {
    Seq(_, node) {
      node.flow = node.items.every(isScalar) && JSON.stringify(node).length < 70
    },
  })
  return document.toString({ lineWidth: 0, flowCollectionPadding: false })
}

const exists = (path: string) => lstatSync(path, { throwIfNoEntry: false }) !== undefined

/** The path itself, or the first like it that is free or has this content. Another may hold the only copy of a password. */
export function freePath(path: string, content: string): string {
  for (let n = 1; ; n++) {
    const tried = n === 1 ? path : path.replace(/(?=\.\w+$)|$/, `.${n}`)
    if (!exists(tried) || holds(tried, content)) return tried
  }
}

/** Gives each file a name that replaces no other, in the stack too. */
export function withFreeNames({ stack, files, notes }: Pick<Converted, 'stack' | 'files' | 'notes'>) {
  const moved = new Map([...files].map(([path, { content }]) => [path, freePath(path, content)]))
  const rename = (_: string, value: unknown) =>
    typeof value === 'string' ? value.replace(/^\.\/socket-gen\.[^:]+/, (path) => moved.get(path) ?? path) : value
  const told = [...moved].flatMap(([from, to]): Note[] =>
    from === to
      ? []
      : [{ path: [], message: `${from} has other content and is left as it is, so this stack uses ${to}.` }],
  )
  return {
    stack: JSON.parse(JSON.stringify(stack), rename) as Dict,
    files: new Map([...files].map(([path, file]) => [moved.get(path) ?? path, file])),
    notes: [...notes, ...told],
  }
}

export function writeBeside(files: Files): void {
  for (const [path, { content, mode }] of files) {
    try {
      if (!exists(path)) writeFileSync(path, content, { mode, flag: 'wx' })
      chmodSync(path, mode)
    } catch (error) {
      throw new UserError(`${path} cannot be written (${messageOf(error)}). Run import where the stack file will be.`)
    }
  }
}
