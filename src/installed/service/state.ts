// How a service is doing, by what systemd says and by the marks that its scripts leave.
import { existsSync } from 'node:fs'
import type { Layout } from '../../stack/paths/layout.js'
import { marksOf } from '../../stack/paths/files.js'
import { readIfExists } from '../../system/files.js'
import { isStopped } from './stopped.js'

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

export const CONDITION_KEYS = [
  'ActiveState',
  'SubState',
  'Result',
  'NRestarts',
  'InactiveExitTimestampMonotonic',
] as const

type Facts = Partial<Record<(typeof CONDITION_KEYS)[number], string>>

/** A service, the proxy, the watcher or a task. */
export interface Subject {
  layout: Layout
  name: string
  sleeps?: boolean
  scheduled?: boolean
}

export interface Condition {
  state: State
  restarts: number
  /** The status or signal of its last failure. */
  lastExit?: string
  /** Says so, with the count and the last exit. */
  crashLoop?: string
}

/** The watcher sleeps only while this unit is active. */
export const alarmOf = ({ name }: Pick<Layout, 'name'>): string => `${name}-watch.path`

/** One that has run for this long since its last crash is over it. */
const STEADY_MS = 10_000

/** The unit that starts it when it is due, if that is no socket. */
function wakerOf({ layout, name, scheduled }: Subject): string | undefined {
  if (scheduled) return `${layout.name}-${name}.timer`
  return name === 'watch' ? alarmOf(layout) : undefined
}

export const unitOf = ({ layout, name }: Subject): string => `${layout.name}-${name}.service`

/** The units that `conditionOf` has to be shown. */
export const unitsBehind = (subjects: Subject[]): string[] => [
  ...new Set(subjects.flatMap((subject) => [unitOf(subject), wakerOf(subject) ?? []].flat())),
]

/** How the last run on a timer ended: "ok", "stopped", or the status or signal with which it failed. */
export function lastRunOf({ layout, name }: Subject): { result: string; failed: boolean; time: number } | undefined {
  const [result, seconds] = readIfExists(marksOf(layout, name).result)?.trim().split(' ') ?? []
  return result ? { result, failed: result !== 'ok' && result !== 'stopped', time: Number(seconds) * 1000 } : undefined
}

export function conditionOf(subject: Subject, units: Map<string, Facts>): Condition {
  const { layout, name, sleeps, scheduled } = subject
  const unit = units.get(unitOf(subject)) ?? {}
  const { ActiveState, SubState = '', Result } = unit
  const awaited = units.get(wakerOf(subject) ?? '')?.ActiveState === 'active'
  const marks = marksOf(layout, name)
  const restarts = Number(unit.NRestarts ?? 0)
  const waiting = SubState.startsWith('auto-restart')
  const ranFor = Number(process.hrtime.bigint() / 1_000_000n) - Number(unit.InactiveExitTimestampMonotonic) / 1000
  const looping =
    restarts >= 2 && (waiting || (ActiveState !== 'inactive' && SubState !== 'exited' && ranFor < STEADY_MS))
  const state = ((): State => {
    if (ActiveState === 'inactive' && isStopped(layout, unitOf(subject))) return 'stopped'
    // By its own mark, since systemd forgets a failure at a reboot, and takes a run that was stopped for one.
    if (scheduled && awaited && (ActiveState === 'inactive' || ActiveState === 'failed'))
      return (lastRunOf(subject)?.failed ?? ActiveState === 'failed') ? 'failed' : 'scheduled'
    if (looping || ActiveState === 'failed' || (waiting && Result !== 'success')) return 'failed'
    if (ActiveState === 'active')
      return SubState === 'exited' ? 'finished' : existsSync(marks.unhealthy) ? 'unhealthy' : 'running'
    if (ActiveState === 'activating') return scheduled ? 'running' : 'starting'
    if (ActiveState === 'deactivating') return 'stopping'
    if ([true, false].some((once) => existsSync(marks.done(once)))) return 'finished'
    return sleeps || awaited ? 'asleep' : 'stopped'
  })()
  const lastExit = state === 'failed' || restarts > 0 ? (readIfExists(marks.exit)?.trim() ?? '0') : undefined
  const crashLoop = looping ? `It is in a crash loop: ${restarts} restarts, last exit ${lastExit}.` : undefined
  return { state, restarts, lastExit, crashLoop }
}
