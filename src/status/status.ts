import { readCalls } from '../gateway/call-record.js'
import { existsSync } from 'node:fs'
import { callFiles, GATEWAY_UNIT, gatewayPlanFile } from '../stack/plans/gateway.js'
import {
  CONDITION_KEYS,
  conditionOf,
  type State,
  type Subject,
  unitOf,
  unitsBehind,
} from '../installed/service/state.js'
import { readReport } from '../discovery/stack/report.js'
import { asServed, guestsOf, installedPlan, servedBy } from '../installed/plans.js'
import { type Layout, siblingOf } from '../stack/paths/layout.js'
import { type Plan, urlOf } from '../stack/plans/proxy.js'
import type { HostReport, Report } from '../stack/plans/report.js'
import { containerMemory } from '../system/podman/engine.js'
import { requireSystemd, Systemd } from '../system/systemd/manager.js'
import { readFailures } from '../tls/orders.js'
import { TASKS } from '../stack/paths/files.js'
import { type Timing, timingOf, updateNotes } from './timers.js'
import { described, describedIfUp } from './installed.js'

export interface Row extends Timing {
  name: string
  /** A route is one of a guest's, and a task is the stack's backup or update. */
  type: 'service' | 'host' | 'route' | 'task'
  /** Only if this stack's proxy serves others too. */
  stack?: string
  /** A host is not connected to, since that could wake it: "routed" means only that its socket is there. */
  state: State | 'routed' | 'down' | 'left out'
  urls: string[]
  socket?: string
  /** In bytes. */
  memory?: number
  restarts?: number
  /** The status or signal of its last failure. */
  lastExit?: string
  /** The first of its certificates to run out. */
  certificateExpires?: string
  notes: string[]
}

function addresses(plan: Plan, report: Report, routes: { names: string[]; path?: string }[]) {
  const named = routes.flatMap(({ names, path = '/' }) =>
    names.map((name) => ({
      name,
      path,
      certificate: Object.hasOwn(report.certificates, name) ? report.certificates[name] : undefined,
    })),
  )
  return {
    urls: named.map(({ name, path, certificate }) => urlOf(plan, name, path, certificate?.fallback === false)),
    certificateExpires: named.flatMap(({ certificate }) => certificate?.expires ?? []).sort()[0],
  }
}

export async function statusOf(layout: Layout): Promise<Row[]> {
  const { plan, summary } = described(layout)
  const front = siblingOf(layout, plan.layout.front ?? layout.name)
  const guests = plan.layout.front ? [] : guestsOf(layout).map(asServed)
  const report = readReport(front)
  const failures = readFailures(front)
  const refusals = readCalls(callFiles(layout)).filter(({ refused }) => refused)
  const refusalNotes = (group: string) => {
    const count = refusals.reduce((sum, call) => sum + (call.service === group ? call.count : 0), 0)
    return count > 0 ? [`${count} refused call${count > 1 ? 's' : ''}. See "socket-gen egress ${group}".`] : []
  }
  const acmeNotes = (names: string[]) =>
    names.flatMap((name) =>
      failures.has(name) ? `No certificate was issued for ${name}. See "socket-gen renew".` : [],
    )
  const own = (name: string, kind: string) => ({ name, group: name, kind, scheduled: false })
  const services = [
    ...(plan.layout.front ? [] : [own('proxy', 'activated'), own('watch', '')]),
    ...summary.services,
  ].map((service) => ({ ...service, layout }))
  const containers = services.map(({ name }) => `${layout.name}-${name}`)
  const tasks = Object.entries(TASKS).filter(([, stem]) => `${layout.name}-${stem}.timer` in summary.owners)
  const task = (name: string): Subject => ({ layout, name, scheduled: true })
  const asked = unitsBehind([
    ...services,
    ...tasks.map(([, stem]) => task(stem)),
    ...guests.flatMap((guest) => guest.routes.map(({ service }) => ({ layout: guest.layout, name: service }))),
  ])
  const [units, memory] = await Promise.all([
    new Systemd(layout.scope).show(asked, ...CONDITION_KEYS, 'MemoryCurrent').catch(async (error: unknown) => {
      // That has a better message, but is one more process.
      await requireSystemd(layout)
      throw error
    }),
    containerMemory(containers, layout.scope),
  ])

  const timed = tasks.length > 0 || summary.services.some(({ scheduled }) => scheduled)
  const next = timed ? await new Systemd(layout.scope).nextTimes(`${layout.name}-*`) : new Map<string, number>()
  const onTimer = (row: Row, stem: string, more: string[] = []): Row => {
    const { note, ...timing } = timingOf(layout, stem, next)
    return { ...row, ...timing, notes: [note, ...more, ...row.notes] }
  }
  const unserved = !installedPlan(front)
  const serviceRow = (service: (typeof services)[number]): Row => {
    const { name, group, kind } = service
    const unit = units.get(unitOf(service)) ?? {}
    const routes = plan.routes.filter((route) => route.service === group)
    const { state, restarts, lastExit, crashLoop } = conditionOf(service, units)
    return {
      name,
      type: 'service',
      state,
      ...addresses(plan, report, routes),
      socket: kind || undefined,
      memory: memory?.get(`${layout.name}-${name}`) || Number(unit.MemoryCurrent) || undefined,
      restarts,
      lastExit,
      notes: [
        ...(crashLoop ? [crashLoop] : []),
        ...(state === 'failed' || state === 'unhealthy' ? [`See "socket-gen logs ${group}".`] : []),
        ...(unserved && routes.length > 0
          ? [`The stack "${front.name}" is not up, so nothing serves its routes.`]
          : []),
        ...refusalNotes(group),
        ...acmeNotes(routes.flatMap((route) => route.names)),
      ],
    }
  }
  const hostRow = (host: HostReport): Row => ({
    name: host.host,
    type: 'host',
    state: host.names.length === 0 ? 'left out' : host.target ? 'routed' : 'down',
    ...addresses(plan, report, [host]),
    socket:
      host.target &&
      (host.target.includes(':') ? `tcp ${host.target}` : host.target === 'socket' ? 'discovered' : host.target),
    notes: [...(host.warnings ?? []), ...acmeNotes(host.names)],
  })
  const routeRows = ({ layout: theirs, routes }: Plan): Row[] =>
    routes.map((route) => {
      const { sleeps = false } =
        describedIfUp(theirs)?.summary.services.find(({ name }) => name === route.service) ?? {}
      const { state } = conditionOf({ layout: theirs, name: route.service, sleeps }, units)
      const notes = acmeNotes(route.names)
      return {
        name: route.service,
        type: 'route',
        stack: theirs.name,
        state,
        ...addresses(plan, report, [route]),
        notes,
      }
    })
  const hosts = plan.layout.front ? [] : report.hosts.toSorted((a, b) => (a.host < b.host ? -1 : 1))
  const taskRow = ([name, stem]: [string, string]): Row => {
    const { state } = conditionOf(task(stem), units)
    return onTimer(
      { name, type: 'task', state, urls: [], notes: [] },
      stem,
      name === 'update' ? updateNotes(layout) : [],
    )
  }
  const rows = [
    ...services.map((service) =>
      service.scheduled ? onTimer(serviceRow(service), service.name) : serviceRow(service),
    ),
    ...tasks.map(taskRow),
    ...hosts.map(hostRow),
  ]
  return guests.length > 0
    ? [...rows.map((row) => ({ ...row, stack: layout.name })), ...guests.flatMap(routeRows)]
    : rows
}

/** A discovered host is someone else's, and does not count. */
export async function isWell(layout: Layout, rows: Row[]): Promise<boolean> {
  if (rows.some(({ type, state }) => /^(service|task)$/.test(type) && /^(failed|unhealthy|stopped)$/.test(state)))
    return false
  if (!installedPlan(servedBy(layout))) return false
  return !existsSync(gatewayPlanFile(layout)) || (await new Systemd(layout.scope).activity('socket-gen'))(GATEWAY_UNIT)
}
