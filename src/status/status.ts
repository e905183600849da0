import { existsSync } from 'node:fs'
import { unfinishedOperation } from '../installed/operation.js'
import { asServed, described, guestsOf, installedPlan, servedBy } from '../installed/plans.js'
import { isAbsent } from '../installed/service/intent.js'
import { looseFilesOf } from '../installed/service/loose-files.js'
import { observe, type Observed, type Subject } from '../installed/service/observe.js'
import type { State } from '../installed/service/state.js'
import { callFiles, readCalls, readReport, stored } from '../installed/stored.js'
import { type Layout, siblingOf, TASKS } from '../stack/paths/layout.js'
import { GATEWAY_UNIT, gatewayPlanFile } from '../stack/plans/gateway.js'
import { type Plan, urlOf } from '../stack/plans/proxy.js'
import { containerNameOf } from '../stack/paths/names.js'
import type { HostReport, Report } from '../stack/plans/report.js'
import { containerMemory } from '../system/podman/engine.js'
import { requireSystemd, Systemd } from '../system/systemd/manager.js'
import { readFailures } from '../tls/orders.js'
import { type Timing, timingOf, updateNotes } from './timers.js'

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

type Listed = Subject & {
  type: Row['type']
  group: string
  kind?: string
  containerName?: string
  route?: Plan['routes'][number]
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
  const own = (name: string, kind: string) => ({ name, group: name, kind })
  const tasks = Object.entries(TASKS).filter(([, stem]) => `${layout.name}-${stem}.timer` in summary.owners)
  const subjects: Listed[] = [
    ...[
      ...(plan.layout.front || plan.http.length === 0 ? [] : [own('proxy', 'activated'), own('watch', '')]),
      ...summary.services,
    ].map((service) => ({ ...service, layout, type: 'service' as const })),
    ...tasks.map(([group, name]) => ({ layout, name, group, scheduled: true, type: 'task' as const })),
    ...guests.flatMap(({ layout: theirs, routes }) => {
      const { services = [] } = stored.summary.peek(theirs) ?? {}
      const sleeps = (service: string) => services.find(({ name }) => name === service)?.sleeps
      return routes.map((route) => ({
        layout: theirs,
        name: route.service,
        group: route.service,
        sleeps: sleeps(route.service),
        route,
        type: 'route' as const,
      }))
    }),
  ]
  const containers = subjects.flatMap((each) => (each.type === 'service' ? containerNameOf(layout.name, each) : []))
  const [observed, memory] = await Promise.all([
    observe(subjects).catch(async (error: unknown) => {
      // That has a better message, but is one more process.
      await requireSystemd(layout)
      throw error
    }),
    containerMemory(containers, layout.scope),
  ])

  const timed = subjects.some(({ scheduled }) => scheduled)
  const next = timed ? await new Systemd(layout.scope).nextTimes(`${layout.name}-*`) : new Map<string, number>()
  const unserved = !installedPlan(front)
  const serviceRow = (service: Observed<Listed>): Row => {
    const { name, group, kind, state, restarts, lastExit, crashLoop, facts } = service
    const routes = plan.routes.filter((route) => route.service === group)
    const loose = name !== 'proxy' && !service.scheduled && looseFilesOf(layout, name)
    return {
      name,
      type: 'service',
      state,
      ...addresses(plan, report, routes),
      socket: kind || undefined,
      memory: memory?.get(containerNameOf(layout.name, service)) || Number(facts.MemoryCurrent) || undefined,
      restarts,
      lastExit,
      notes: [
        ...(crashLoop ? [crashLoop] : []),
        ...(state === 'failed' || state === 'unhealthy' ? [`See "socket-gen logs ${group}".`] : []),
        ...(unserved && routes.length > 0
          ? [`The stack "${front.name}" is not up, so nothing serves its routes.`]
          : []),
        ...(loose ? [`Its files in ${loose.what} go when it stops. ${loose.fix}`] : []),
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
  const rowOf = (each: Observed<Listed>): Row => {
    const { type, group: name, state, route } = each
    if (route) {
      const notes = acmeNotes(route.names)
      return { name, type, stack: each.layout.name, state, ...addresses(plan, report, [route]), notes }
    }
    const notes = type === 'task' && name === 'update' ? updateNotes(layout) : []
    const row = type === 'task' ? { name, type, state, urls: [], notes } : serviceRow(each)
    if (!each.scheduled) return row
    const { note, ...timing } = timingOf(each, next)
    return { ...row, ...timing, notes: [note, ...row.notes] }
  }
  const hosts = plan.layout.front ? [] : report.hosts.toSorted((a, b) => (a.host < b.host ? -1 : 1))
  const present = observed.filter(
    ({ name, state }) => state !== 'stopped' || !isAbsent(layout, `${layout.name}-${name}.service`),
  )
  const rows = [...present.filter(({ route }) => !route).map(rowOf), ...hosts.map(hostRow)]
  const theirs = observed.filter(({ route }) => route).map(rowOf)
  return guests.length > 0 ? [...rows.map((row) => ({ ...row, stack: layout.name })), ...theirs] : rows
}

/** A discovered host is someone else's, and does not count. */
export async function isWell(layout: Layout, rows: Row[]): Promise<boolean> {
  if (rows.some(({ type, state }) => /^(service|task)$/.test(type) && /^(failed|unhealthy|stopped)$/.test(state)))
    return false
  if (!installedPlan(servedBy(layout)) || unfinishedOperation(layout)) return false
  return !existsSync(gatewayPlanFile(layout)) || (await new Systemd(layout.scope).activity('socket-gen'))(GATEWAY_UNIT)
}
