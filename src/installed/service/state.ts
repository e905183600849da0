// How a service is doing. This is the only place that decides it, and it reads nothing: see docs/internals/lifecycle.md.
import type { ServiceRecord } from '../formats.js'
import { hasFailedLastRun } from './record.js'

export const STATES = [
  'running',
  'unhealthy',
  'asleep',
  'scheduled',
  'starting',
  'stopping',
  'stopped',
  'finished',
  'failed',
] as const

export type State = (typeof STATES)[number]

/** What `up` has made of it. */
export interface Spec {
  sleeps?: boolean
  scheduled?: boolean
  job?: unknown
  /** With `wait: false`, an exit is no failure of its start. */
  mayExit?: boolean
}

/** What commands have asked of it. */
export interface Intent {
  stopped?: boolean
  /** The fingerprint that is installed. */
  version?: string
  /** As a job, it is not to run again. */
  done?: boolean
}

export const SYSTEMD_KEYS = [
  ...(['Job', 'ActiveState', 'SubState', 'Result', 'NRestarts', 'MemoryCurrent'] as const),
  ...(['InactiveExitTimestampMonotonic', 'ExecMainStatus', 'ExecMainStartTimestampMonotonic'] as const),
]

/** Only systemd knows of queued jobs and restarts, and a record is stale after a kill. */
export type SystemdFacts = Partial<Record<(typeof SYSTEMD_KEYS)[number], string>> & {
  /** Whether the timer or path that starts it is active. */
  awaited?: boolean
  /** In microseconds since the boot, as systemd's times are. */
  now?: number
}

/** What a phase implies, for those who cannot afford to ask systemd. */
const IMPLIED: Record<ServiceRecord['phase'], SystemdFacts> = {
  down: { ActiveState: 'inactive', SubState: 'dead' },
  starting: { ActiveState: 'activating', SubState: 'start' },
  ready: { ActiveState: 'active', SubState: 'running' },
  stopping: { ActiveState: 'deactivating', SubState: 'stop' },
  failed: { ActiveState: 'failed', SubState: 'failed' },
}

export interface ServiceState {
  state: State
  restarts: number
  /** The status or signal of the installed version's last failure. */
  lastExit?: string
  /** Says so, with the count and the last exit. */
  crashLoop?: string
  /** How the start that was last asked for has gone. */
  start: 'queued' | 'starting' | 'up' | 'exited' | 'failed'
  /** It takes requests. */
  serves: boolean
  /** Its container runs, ready or not. */
  alive: boolean
  /** No process of it runs, so its data does not change. */
  atRest: boolean
  /** It has crashed, and systemd is trying it again. */
  retrying: boolean
}

/** One that has run for this many microseconds since its last crash is over it. */
const STEADY = 10_000_000

/** podman's own statuses, for a container that it could not run. */
const NOT_RUN = /^12[567]$/

export function stateOf(spec: Spec, intent: Intent, record: ServiceRecord, shown?: SystemdFacts): ServiceState {
  const facts = shown ?? IMPLIED[record.phase]
  const { Job, ActiveState: active = 'inactive', SubState: sub = '', Result, awaited, now = 0 } = facts
  const restarts = Number(facts.NRestarts ?? 0)
  const waiting = sub.startsWith('auto-restart')
  const young = now - Number(facts.InactiveExitTimestampMonotonic) < STEADY
  const looping = restarts >= 2 && (waiting || (active !== 'inactive' && sub !== 'exited' && young))
  const exit = record.version && intent.version && record.version !== intent.version ? undefined : record.exit
  // systemd accepts these from a service with `idle`, since a signal puts that to sleep.
  const killed = spec.sleeps && record.phase === 'failed' && /^(137|143)$/.test(exit ?? '')

  function state(): State {
    if (active === 'inactive' && intent.stopped) return 'stopped'
    // By its record, since systemd forgets a failure at a reboot, and takes a run that was stopped for one.
    if (spec.scheduled && awaited && (active === 'inactive' || active === 'failed'))
      return (hasFailedLastRun(record) ?? active === 'failed') ? 'failed' : 'scheduled'
    if (looping || active === 'failed' || (waiting && Result !== 'success')) return 'failed'
    if (killed && (waiting || active === 'inactive')) return 'failed'
    if (active === 'active') return sub === 'exited' ? 'finished' : record.health === 'sick' ? 'unhealthy' : 'running'
    if (active === 'activating') return spec.scheduled ? 'running' : 'starting'
    if (active === 'deactivating') return 'stopping'
    return intent.done ? 'finished' : spec.sleeps || awaited ? 'asleep' : 'stopped'
  }

  function start(): ServiceState['start'] {
    const ran = Number(facts.ExecMainStartTimestampMonotonic) > 0
    const couldRun = !NOT_RUN.test(facts.ExecMainStatus ?? '') && (ran || Result === 'success')
    const down = spec.mayExit && couldRun ? 'exited' : 'failed'
    if (restarts > 0 || (waiting && !Job)) return down
    if (Job) return active === 'activating' ? 'starting' : 'queued'
    // systemd forgets a unit that has stopped well, and all that it knew of its run.
    const endedWell = intent.done || (Result === 'success' && (ran || spec.sleeps || spec.scheduled))
    return active === 'active' || (endedWell && (active === 'inactive' || active === 'deactivating')) ? 'up' : down
  }

  const lastExit = state() === 'failed' || restarts > 0 ? (exit ?? '0') : undefined
  return {
    state: state(),
    restarts,
    lastExit,
    crashLoop: looping ? `It is in a crash loop: ${restarts} restarts, last exit ${lastExit}.` : undefined,
    start: start(),
    serves: sub === 'running',
    alive: sub === 'running' || sub === 'start-post' || (Boolean(spec.job) && sub === 'start'),
    atRest: active === 'inactive' || active === 'failed' || sub === 'exited' || waiting,
    retrying: active !== 'active' && (restarts > 0 || waiting),
  }
}
