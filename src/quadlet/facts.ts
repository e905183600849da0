// What it takes to start a unit in the right order. It is read from the unit's text, so that it is known for
// installed units too, whose stack file may be long gone.
import { basename } from 'node:path'
import { FILE_SERVER, SERVICE_LABEL, unitName } from '../stack/paths/names.js'
import type { PlannedFile } from './planned.js'

export interface Startable {
  name: string
  /** "watch", "proxy", or for a container its service in the stack file. */
  owner?: string
  /** For a file server, the service whose routes it serves. */
  filesOf?: string
  container: boolean
  /** Its name without the stack's: for a container, that of its service or replica. */
  stem: string
  /** A job runs at each boot, once, or on a timer. */
  job?: 'boot' | 'once' | 'timer'
  /** What makes a container ready: `port:80`, `socket:PATH` and `healthy`. */
  awaits: string[]
  /** With `wait: false`, an exit is no failure of its start. */
  mayExit: boolean
  /** In milliseconds, if its start has a limit. */
  timeLimit?: number
  /** The volumes that it writes to, and whatever else of the machine only one container can have. */
  exclusive: string[]
  /** The others are started by a connection, a hook or a timer. */
  atBoot: boolean
  /** The unit that a socket starts. */
  triggers?: string
  /** Whether it is a socket with a port of the machine. */
  holdsPort: boolean
  after: string[]
  /** From 1. */
  replica: number
}

export const names = (units: Startable[]): string[] => [...new Set(units.map((unit) => unit.name))]

const EXCLUSIVE =
  /^(?:Volume=|PodmanArgs="?--volume=)([^:\n]+):[^:\n]+(?::(?!.*\bro\b).*)?$|^(?:Network=host|AddDevice=.*|PublishPort=.*)$/gm

function jobIn(text: string): Startable['job'] {
  if (!/^Image=/m.test(text) || !/^Type=oneshot$/m.test(text)) return undefined
  return /^ExecCondition=.* once$/m.test(text) ? 'once' : /^WantedBy=/m.test(text) ? 'boot' : 'timer'
}

export function startable(stack: string, { path, content }: PlannedFile): Startable {
  const name = unitName(basename(path))
  const stem = name.replace(/\.\w+$/, '').slice(stack.length + 1)
  const labelled = new RegExp(`^Label=.* ${SERVICE_LABEL}=(\\S+)$`, 'm').exec(content)?.[1]
  const owner = labelled ?? (stem === 'proxy' || name === `${stack}-watch.service` ? stem : undefined)
  const [, limit, unit] = /^TimeoutStartSec=(\d+)(m?s)$/m.exec(content) ?? []
  return {
    name,
    owner,
    filesOf: content.includes(FILE_SERVER.config) ? /^(.*)-static\d*$/.exec(owner ?? '')?.[1] : undefined,
    container: path.endsWith('.container'),
    stem,
    job: jobIn(content),
    awaits: /^ExecStartPost=.*\/wait\.sh.*/m.exec(content)?.[0].match(/(?<= "?)(port:\d+|socket:|healthy$)/g) ?? [],
    mayExit: /^ExecStartPost=.*\/wait\.sh.* started$/m.test(content),
    timeLimit: limit ? Number(limit) * (unit === 's' ? 1000 : 1) : undefined,
    exclusive: [...content.matchAll(EXCLUSIVE)].map(([line, source]) => source ?? line),
    atBoot: /^WantedBy=/m.test(content),
    triggers: name.endsWith('.socket') ? name.replace(/socket$/, 'service') : undefined,
    holdsPort: /^ListenStream=[\d[]/m.test(content),
    after: [...content.matchAll(/^After=(.*)$/gm)].flatMap(([, units = '']) => units.split(' ')),
    replica: labelled && labelled !== stem ? Number(stem.slice(labelled.length + 1)) : 1,
  }
}

export function dependenciesFirst<Unit extends { name: string; after: string[] }>(units: Unit[]): Unit[] {
  const unvisited = new Map(units.map((unit) => [unit.name, unit]))
  const sorted: Unit[] = []
  const visit = (name: string) => {
    const unit = unvisited.get(name)
    if (!unit) return
    unvisited.delete(name)
    unit.after.forEach(visit)
    sorted.push(unit)
  }
  for (const { name } of units) visit(name)
  return sorted
}

/** A unit's text without its order among other services, which systemd takes up with no restart. */
export const withoutOrder = (text: string): string => text.replace(/^(After|Wants)=\S+\.service\n/gm, '')

/** systemctl queues one job at a time, and a stop waits only for those that are queued already. */
export const callersFirst = (units: Startable[]): Startable[] => dependenciesFirst(units).reverse()
