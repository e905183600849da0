// How a service is doing, by what systemd says and by the marks that its scripts leave.
import { existsSync } from 'node:fs'
import type { Layout } from '../stack/layout.js'
import { marksOf } from '../stack/marks.js'
import { readIfExists } from '../system/files.js'
import { isStopped } from './stopped.js'

export type State = 'running' | 'unhealthy' | 'asleep' | 'starting' | 'stopping' | 'stopped' | 'finished' | 'failed'

export const CONDITION_KEYS = [
  'ActiveState',
  'SubState',
  'Result',
  'NRestarts',
  'InactiveExitTimestampMonotonic',
] as const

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

export function conditionOf(
  layout: Layout,
  service: string,
  unit: Partial<Record<(typeof CONDITION_KEYS)[number], string>>,
  sleeps: boolean,
): Condition {
  const { ActiveState, SubState = '', Result } = unit
  const marks = marksOf(layout, service)
  const restarts = Number(unit.NRestarts ?? 0)
  const waiting = SubState.startsWith('auto-restart')
  const ranFor = Number(process.hrtime.bigint() / 1_000_000n) - Number(unit.InactiveExitTimestampMonotonic) / 1000
  const looping =
    restarts >= 2 && (waiting || (ActiveState !== 'inactive' && SubState !== 'exited' && ranFor < STEADY_MS))
  const state = ((): State => {
    if (ActiveState === 'inactive' && isStopped(layout, `${layout.name}-${service}.service`)) return 'stopped'
    if (looping || ActiveState === 'failed' || (waiting && Result !== 'success')) return 'failed'
    if (ActiveState === 'active')
      return SubState === 'exited' ? 'finished' : existsSync(marks.unhealthy) ? 'unhealthy' : 'running'
    if (ActiveState === 'activating') return 'starting'
    if (ActiveState === 'deactivating') return 'stopping'
    if ([true, false].some((once) => existsSync(marks.done(once)))) return 'finished'
    return sleeps ? 'asleep' : 'stopped'
  })()
  const lastExit = state === 'failed' || restarts > 0 ? (readIfExists(marks.exit)?.trim() ?? '0') : undefined
  const crashLoop = looping ? `It is in a crash loop: ${restarts} restarts, last exit ${lastExit}.` : undefined
  return { state, restarts, lastExit, crashLoop }
}
