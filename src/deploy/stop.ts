// `stop` and `start`. A drop-in keeps a stopped unit from starting, whatever asks for it, and outlasts a reboot.
import { rmSync } from 'node:fs'
import { dirname } from 'node:path'
import { setTimeout as sleep } from 'node:timers/promises'
import { servedBy } from '../installed/plans.js'
import { isStopped } from '../installed/service/stopped.js'
import { installedUnitFiles } from '../installed/installation.js'
import { requireWholeData } from './restoring.js'
import { InputError, UserError } from '../errors.js'
import { ownerOf, serialise } from '../quadlet/text/serialise.js'
import { callersFirst, dependenciesFirst, names, type Startable } from '../quadlet/facts.js'
import { type Layout, layoutOf } from '../stack/paths/layout.js'
import { STOPPED_DROP_IN, stoppedFile } from '../stack/paths/files.js'
import { listDirectory, readIfExists, removeIfEmpty, writeAtomically } from '../system/files.js'
import { requireSystemd, Systemd } from '../system/systemd/manager.js'
import { tellFront } from './apply/front.js'
import { lockStack } from '../installed/lock.js'
import { failureReport, RELOAD_MS } from './apply/restart-order.js'
import { unitsAmong, unitsOfServices } from '../installed/units.js'
import { allowOneTry } from '../installed/service/intent.js'
import { type Starter, untilStarted } from './apply/waiting.js'

export function markStopped(layout: Layout, units: string[]): void {
  for (const unit of units) {
    const why = 'Stopped by "socket-gen stop", until "start" or "up".'
    const text = serialise(
      { file: STOPPED_DROP_IN, sections: { Unit: [['ConditionPathExists', '!/', why]] } },
      layout.name,
    )
    writeAtomically(stoppedFile(layout, unit), text, { durable: true })
  }
}

export const stoppedUnits = (layout: Layout): string[] =>
  listDirectory(layout.unitDir)
    .flatMap((entry) => (entry.startsWith(`${layout.name}-`) && /^(.*)\.d$/.exec(entry)?.[1]) || [])
    .filter((unit) => ownerOf(readIfExists(stoppedFile(layout, unit)) ?? '') === layout.name)

export function unmarkStopped(layout: Layout, units: string[]): void {
  for (const unit of units) {
    rmSync(stoppedFile(layout, unit), { force: true })
    removeIfEmpty(dirname(stoppedFile(layout, unit)))
  }
}

/** Has systemd and the proxy take up the drop-ins as they are now. */
async function announce({ layout, systemd }: Starter, reloaded = false): Promise<void> {
  if (!reloaded) await systemd.reload()
  await tellFront(systemd, servedBy(layout).name)
  await sleep(RELOAD_MS)
}

/** For `up`, which starts them with the rest. */
export async function endAllStops(starter: Starter): Promise<void> {
  const stopped = stoppedUnits(starter.layout)
  unmarkStopped(starter.layout, stopped)
  if (stopped.length > 0) await announce(starter)
}

const servicesAmong = (units: Startable[]) => [...new Set(units.flatMap(({ owner }) => owner ?? []))]

/** The services' containers, and the socket or timer of each one's name. */
async function open(stack: string, services: string[], say: Starter['say']): Promise<[Starter, Startable[]]> {
  const layout = layoutOf(stack)
  await requireSystemd(layout)
  lockStack(layout, say)
  const containers = unitsOfServices(layout, services)
  const own = containers.find(({ owner }) => owner === 'proxy' || owner === 'watch')
  if (own)
    throw new InputError(`${own.owner} is no service, and stays up to answer 503. "socket-gen down" stops everything.`)
  // Replicas and file servers share their routes, so they stop together.
  const owners = servicesAmong(containers)
  const installed = unitsAmong(layout, installedUnitFiles(layout))
  const all = installed.filter(({ owner = '', filesOf = '' }) => owners.includes(owner) || owners.includes(filesOf))
  const units = installed.filter(({ stem }) => all.some((unit) => unit.stem === stem))
  return [{ layout, systemd: new Systemd(layout.scope), say }, units]
}

export async function stop(stack: string, services: string[], say: Starter['say']): Promise<{ stopped: string[] }> {
  const [starter, units] = await open(stack, services, say)
  markStopped(starter.layout, names(units))
  await announce(starter)
  const queue = callersFirst(units)
  // A connection that was on its way may cancel the first stop.
  for (let round = 0; round < 2; round++) await starter.systemd.attempt('stop', names(queue))
  await starter.systemd.attempt('reset-failed', names(units))
  return { stopped: servicesAmong(units) }
}

/** A try that began before what it needs was there would fail, and count against this start. */
async function endCrashLoops({ systemd }: Starter, units: Startable[]): Promise<void> {
  const states = await systemd.show(names(units), 'ActiveState', 'SubState', 'NRestarts')
  const looping = [...states].filter(
    ([, { ActiveState = '', SubState = '', NRestarts }]) =>
      ActiveState !== 'active' && (Number(NRestarts) > 0 || SubState.startsWith('auto-restart')),
  )
  await systemd.attempt(
    'stop',
    looping.map(([name]) => name),
  )
}

export async function start(stack: string, services: string[], say: Starter['say']): Promise<{ started: string[] }> {
  const [starter, units] = await open(stack, services, say)
  const { layout, systemd } = starter
  requireWholeData(layout)
  const began = new Date()
  const marked = names(units).filter((unit) => isStopped(layout, unit))
  unmarkStopped(layout, marked)
  if (marked.length > 0) await systemd.reload()
  const wanted = units.filter(({ atBoot }) => atBoot)
  for (const unit of wanted) if (unit.job) allowOneTry(layout, unit)
  await endCrashLoops(starter, wanted)
  await systemd.attempt('reset-failed', names(wanted))
  await systemd.attempt('start', names(dependenciesFirst(wanted)), '--no-block')
  if (marked.length > 0) await announce(starter, true)
  const failed = await untilStarted(starter, wanted)
  if (failed.length > 0) throw new UserError(await failureReport(systemd, failed, began))
  return { started: servicesAmong(units) }
}
