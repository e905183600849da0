// Gets the right units running, and finds out which of them did not.
import { setTimeout as sleep } from 'node:timers/promises'
import { callersFirst, dependenciesFirst, names, type Startable } from '../quadlet/startable.js'
import { lastLines } from '../system/journal.js'
import type { Systemd } from '../system/systemd.js'

const isSocket = (unit: Startable) => unit.name.endsWith('.socket')
const isWatcher = (unit: Startable) => unit.owner === 'watch'

/** A container counts as started as soon as it runs, so one that crashes at once needs a moment to show it. */
const SETTLE_MS = 1000

async function notRunning(systemd: Systemd, units: string[]): Promise<string[]> {
  const states = await systemd.show(units, 'ActiveState', 'Result', 'NRestarts', 'ExecMainStartTimestampMonotonic')
  return units.filter((name) => {
    const { ActiveState, Result, NRestarts = '0', ExecMainStartTimestampMonotonic: ranAt } = states.get(name) ?? {}
    const finished = /^(inactive|deactivating)$/.test(ActiveState ?? '') && Result === 'success' && Number(ranAt) > 0
    return !finished && (ActiveState !== 'active' || NRestarts !== '0')
  })
}

/**
 * systemctl queues one job at a time, and each begins unless it has to wait for an earlier one. So what runs is queued
 * callers first, or it would lose what it calls. What does not is queued after all that it needs, or it would be cut short.
 */
function restartOrder(units: Startable[], runs: Work['runs']): Startable[] {
  const running = units.filter(({ name }) => runs(name))
  const waits = new Set(names(running))
  const others = dependenciesFirst(units).filter(({ name }) => !runs(name))
  for (const { name, after } of others) if (after.some((other) => waits.has(other))) waits.add(name)
  const [late = [], early = []] = [true, false].map((waiting) =>
    others.filter(({ name }) => waits.has(name) === waiting),
  )
  return [...early, ...callersFirst(running), ...late]
}

/** One replica of each service at a time, and no further once one has failed. Resolves to those that did. */
export async function restartInTurn(systemd: Systemd, units: Startable[], runs: Work['runs']): Promise<string[]> {
  for (const replica of [...new Set(units.map((unit) => unit.replica))].sort((a, b) => a - b)) {
    const turn = names(
      restartOrder(
        units.filter((unit) => unit.replica === replica),
        runs,
      ),
    )
    // Earlier crashes would count against this start.
    await systemd.attempt('reset-failed', turn)
    await systemd.attempt('restart', turn)
    await sleep(SETTLE_MS)
    const failed = await notRunning(systemd, turn)
    if (failed.length > 0) return failed
  }
  return []
}

export interface Work {
  /** Restarted, if they run. */
  changed: Startable[]
  /** Started, whether or not they run. */
  wanted: Startable[]
  /** Asleep, but started once to see that their new version works. */
  onTrial: Startable[]
  /** Whether a unit was active beforehand. */
  runs: (unit: string) => boolean
}

/** Resolves to the units that failed. */
export async function startUnits(systemd: Systemd, { changed, wanted, onTrial, runs }: Work): Promise<string[]> {
  const sockets = wanted.filter(isSocket)
  // A socket cannot be opened while its service runs. Services with the same socket keep it open, and lose nothing.
  await systemd.attempt('stop', [...names(sockets), ...sockets.flatMap((socket) => socket.triggers ?? [])])
  // The watcher writes the config that the proxy starts with, and should find the services' sockets open.
  const [late, early] = [true, false].map((proxy) =>
    names(sockets.filter(({ owner }) => (owner === 'proxy') === proxy)),
  )
  await systemd.attempt('start', early ?? [])
  const watcher = names(wanted.filter(isWatcher))
  await systemd.attempt('restart', watcher)
  await systemd.attempt('start', late ?? [])

  const services = [...wanted.filter((unit) => !isSocket(unit) && !isWatcher(unit)), ...onTrial]
  await systemd.attempt(
    'try-restart',
    names(changed.filter((unit) => !wanted.includes(unit) && !onTrial.includes(unit))),
  )
  const failed = await restartInTurn(systemd, services, runs)
  await systemd.attempt('stop', names(onTrial))
  return [...(await notRunning(systemd, [...watcher, ...names(sockets)])), ...failed]
}

export async function failureReport(systemd: Systemd, units: string[], since: Date): Promise<string> {
  const report = async (unit: string) =>
    `${unit} did not start. Its last lines:\n${(await lastLines(systemd.scope, unit, since)).replace(/^/gm, '  ')}`
  return (await Promise.all(units.map(report))).join('\n')
}
