// What it takes to start a unit in the right order. `up` stores this, so it is known long after the stack file has changed.

export interface UnitFacts {
  name: string
  /** Its name without the stack's: for a container, that of its service or replica. */
  stem: string
  /** "watch", "proxy", or for a container its service in the stack file. */
  owner?: string
  /** For a file server, the service whose routes it serves. */
  filesOf?: string
  container: boolean
  /** Only if it is not the usual one: see `containerNameOf`. */
  containerName?: string
  image?: string
  /** From 1. */
  replica: number
  /** A job runs at each boot, once, or on a timer. */
  job?: 'boot' | 'once' | 'timer'
  /** What makes a container ready: `port:80`, `socket` and `healthy`. With `started`, an exit is no failure of its start. */
  awaits?: string[]
  /** In milliseconds, if its start has a limit. */
  timeLimit?: number
  /** What only one container can have: a path that it writes to, `volume NAME`, `port ADDRESS`, `the name NAME` or `the host's network`. */
  holds?: string[]
  /** The target that starts it at boot. The others are started by a connection, a hook or a timer. */
  wantedBy?: string
  /** The unit that a socket starts. */
  triggers?: string
  /** A socket's ports of the machine. */
  ports: string[]
  after: string[]
  /** For a bridge or a standby: the standby that hands requests on, and the container that gets them. */
  carries?: { standby: string; to: string }
  /** Its real network, if it has one. */
  network?: string
  hasSecrets?: boolean
  /** The quadlet file of one more container like it, for `run`. */
  oneOff?: string
  /** The Node and the socket-gen that it runs. */
  programs?: string[]
}

/** Each unit's fingerprint, by its name. */
export type Fingerprints = Partial<Record<string, string>>

export const names = (units: { name: string }[]): string[] => [...new Set(units.map((unit) => unit.name))]

export const servicesAmong = (units: UnitFacts[]): string[] => [...new Set(units.flatMap(({ owner }) => owner ?? []))]

/** A template cannot be started, and a slice needs only a reload. */
export const isRunnable = (unit: string): boolean => !unit.includes('@.') && !unit.endsWith('.slice')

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

/** systemctl queues one job at a time, and a stop waits only for those that are queued already. */
export const callersFirst = (units: UnitFacts[]): UnitFacts[] => dependenciesFirst(units).reverse()
