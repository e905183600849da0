// Gets the right units running, and finds out which of them did not.
import { setTimeout as sleep } from 'node:timers/promises'
import { dependenciesFirst, type RenderedUnit } from '../quadlet/render.js'
import type { Systemd } from './systemd.js'

const names = (units: RenderedUnit[]) => units.map((unit) => unit.name)
const isSocket = (unit: RenderedUnit) => unit.name.endsWith('.socket')

/** The others are started by a connection. */
export const runsFromBoot = (unit: RenderedUnit): boolean => Boolean(unit.sections.Install?.length)

/** A container counts as started as soon as it runs, so one that crashes at once needs a moment to show it. */
const SETTLE_MS = 1000

/** Restarts the changed units that run, starts the idle ones, and resolves to those that failed. */
export async function startUnits(systemd: Systemd, changed: RenderedUnit[], idle: RenderedUnit[]): Promise<string[]> {
  const sockets = [...changed, ...idle].filter(isSocket)
  // A socket cannot be opened while its service runs. Services with the same socket keep it open, and lose nothing.
  const displaced = sockets.flatMap((socket) => socket.triggers ?? [])
  await systemd.attempt('stop', [...names(sockets), ...displaced])

  // The watcher writes the config that the proxy starts with.
  const isWatcher = (unit: RenderedUnit) => unit.owner === 'watch'
  const watcher = [...new Set(names([...changed, ...idle].filter(isWatcher)))]
  await systemd.attempt('restart', watcher)
  await systemd.attempt('start', names(sockets))

  const services = (units: RenderedUnit[]) => units.filter((unit) => !isSocket(unit) && !isWatcher(unit))
  const needed = services([...changed, ...idle]).filter(runsFromBoot)
  await systemd.attempt('try-restart', names(services(changed).filter((unit) => !runsFromBoot(unit))))
  // Earlier crashes would count against this start.
  await systemd.attempt('reset-failed', names(needed))
  // systemctl asks for one at a time. A dependency that came later would be started, and then cut short by its restart.
  const result = await systemd.attempt('restart', names(dependenciesFirst(needed)))

  const expected = [...new Set([...watcher, ...names(sockets), ...names(needed)])]
  if (result) await sleep(SETTLE_MS)
  const states = await systemd.show(expected, 'ActiveState', 'Result', 'NRestarts', 'ExecMainStartTimestampMonotonic')
  return expected.filter((name) => {
    const { ActiveState, Result, NRestarts = '0', ExecMainStartTimestampMonotonic: ranAt } = states.get(name) ?? {}
    const finished = ActiveState === 'inactive' && Result === 'success' && Number(ranAt) > 0
    return !finished && (ActiveState !== 'active' || NRestarts !== '0')
  })
}
