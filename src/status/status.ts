import { readCalls } from '../gateway/record.js'
import { existsSync } from 'node:fs'
import { callFiles, GATEWAY_UNIT, gatewayPlanFile } from '../stack/gateway-plan.js'
import { CONDITION_KEYS, conditionOf, type State } from '../discovery/condition.js'
import { readReport } from '../discovery/report.js'
import type { Layout } from '../stack/layout.js'
import { type Plan, urlOf } from '../stack/plan.js'
import type { HostReport, Report } from '../stack/report.js'
import { containerMemory } from '../system/engine.js'
import { requireSystemd, Systemd } from '../system/systemd.js'
import { readFailures } from '../tls/ledger.js'
import { described } from './installed.js'

export interface Row {
  name: string
  type: 'service' | 'host'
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
  await requireSystemd(layout)
  const report = readReport(layout)
  const failures = readFailures(layout)
  const refusals = readCalls(callFiles(layout)).filter(({ refused }) => refused)
  const refusalNotes = (group: string) => {
    const count = refusals.reduce((sum, call) => sum + (call.service === group ? call.count : 0), 0)
    return count > 0 ? [`${count} refused call${count > 1 ? 's' : ''}. See "socket-gen egress ${group}".`] : []
  }
  const acmeNotes = (names: string[]) =>
    names.flatMap((name) =>
      failures.has(name) ? `No certificate was issued for ${name}. See "socket-gen renew".` : [],
    )
  const own = (name: string, kind: string) => ({ name, group: name, kind, sleeps: false })
  const services = [own('proxy', 'activated'), own('watch', ''), ...summary.services]
  const containers = services.map(({ name }) => `${layout.name}-${name}`)
  const [units, memory] = await Promise.all([
    new Systemd(layout.scope).show(
      containers.map((name) => `${name}.service`),
      ...CONDITION_KEYS,
      'MemoryCurrent',
    ),
    containerMemory(containers, layout.scope),
  ])

  const serviceRow = ({ name, group, kind, sleeps }: (typeof services)[number]): Row => {
    const unit = units.get(`${layout.name}-${name}.service`) ?? {}
    const routes = plan.routes.filter((route) => route.service === group)
    const { state, restarts, lastExit, crashLoop } = conditionOf(layout, name, unit, sleeps)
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
  return [...services.map(serviceRow), ...report.hosts.toSorted((a, b) => (a.host < b.host ? -1 : 1)).map(hostRow)]
}

/** A discovered host is someone else's, and does not count. */
export async function isWell(layout: Layout, rows: Row[]): Promise<boolean> {
  if (rows.some(({ type, state }) => type === 'service' && /^(failed|unhealthy|stopped)$/.test(state))) return false
  return !existsSync(gatewayPlanFile(layout)) || (await new Systemd(layout.scope).activity('socket-gen'))(GATEWAY_UNIT)
}
