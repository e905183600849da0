// Gathers what `stateOf` needs.
import { existsSync } from 'node:fs'
import { type Layout, serviceFiles, TASKS } from '../../stack/paths/layout.js'
import type { UnitFacts } from '../../stack/plans/units.js'
import { Systemd } from '../../system/systemd/manager.js'
import type { ServiceRecord } from '../formats.js'
import { isStopped, readVersions } from './intent.js'
import { readRecord } from './record.js'
import { type ServiceState, type Spec, stateOf, SYSTEMD_KEYS, type SystemdFacts } from './state.js'

/** A service, the proxy, the watcher, a task, or any other unit of a stack. */
export interface Subject extends Spec {
  layout: Layout
  name: string
  /** If that is not the `.service` of its name. */
  unit?: string
}

export function subjectOf(layout: Layout, { name, stem, container, job, wantedBy, awaits }: UnitFacts): Subject {
  const [sleeps, scheduled] = [
    container && !job && !wantedBy,
    job === 'timer' || Object.values<string>(TASKS).includes(stem),
  ]
  return { layout, name: stem, unit: name, job, sleeps, scheduled, mayExit: awaits?.includes('started') }
}

/** The watcher sleeps only while this unit is active. */
export const alarmOf = ({ name }: Pick<Layout, 'name'>): string => `${name}-watch.path`

const unitOf = ({ layout, name, unit }: Subject) => unit ?? `${layout.name}-${name}.service`

/** The unit that starts it when it is due, if that is no socket. */
const wakerOf = ({ layout, name, scheduled }: Subject) =>
  scheduled ? `${layout.name}-${name}.timer` : name === 'watch' ? alarmOf(layout) : undefined

export type Observed<Each> = Each & ServiceState & { record: ServiceRecord; facts: SystemdFacts }

/** Asks systemd once for all of them. */
export async function observe<Each extends Subject>(subjects: Each[]): Promise<Observed<Each>[]> {
  const asked = new Set(subjects.flatMap((subject) => [unitOf(subject), wakerOf(subject) ?? []].flat()))
  const shown = await new Systemd(subjects[0]?.layout.scope ?? 'user').show([...asked], ...SYSTEMD_KEYS)
  const now = Number(process.hrtime.bigint() / 1000n)
  const versions = new Map([...new Set(subjects.map(({ layout }) => layout))].map((each) => [each, readVersions(each)]))
  return subjects.map((subject) => {
    const { layout, name } = subject
    const unit = unitOf(subject)
    const facts = { ...shown.get(unit), awaited: shown.get(wakerOf(subject) ?? '')?.ActiveState === 'active', now }
    // A socket or a timer may have a service's name, and is judged by systemd alone.
    const own = unit.endsWith('.service')
    const record: ServiceRecord = own ? readRecord(layout, name) : { phase: 'down' }
    const done = own && [true, false].some((once) => existsSync(serviceFiles(layout, name).done(once)))
    const intent = { stopped: isStopped(layout, unit), version: versions.get(layout)?.get(name), done }
    return { ...subject, ...stateOf(subject, intent, record, facts), record, facts }
  })
}

export const observeUnits = (layout: Layout, units: UnitFacts[]) =>
  observe(units.map((of) => ({ ...subjectOf(layout, of), of })))
