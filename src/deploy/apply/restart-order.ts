// Gets the right units running, in an order that loses no request.
import { setTimeout as sleep } from 'node:timers/promises'
import { callersFirst, dependenciesFirst, names, type Startable } from '../../quadlet/facts.js'
import { lastLines } from '../../system/systemd/journal.js'
import type { Release, Systemd } from '../../system/systemd/manager.js'
import { tellFront } from './front.js'
import { allowOneTry, hasVersion, type Versions } from '../../installed/service/intent.js'
import { notRunning, type Starter, tellOfExits, untilStarted, watchForCrashes } from './waiting.js'

export interface Work {
  /** Restarted, if they run. */
  changed: Startable[]
  /** Started, whether or not they run. */
  wanted: Startable[]
  /** Asleep, but started once to see that their new version works. */
  onTrial: Startable[]
  /** Stopped before any other starts, which is to have their data. */
  givers: Startable[]
  /** The stack whose proxy has to hear of new routes. */
  front?: string
  /** No unit of the stack was installed, so none has to be stopped, and none has crashed before. */
  first?: boolean
  /** Whether a unit was active beforehand. */
  runs: (unit: string) => boolean
  /** A container that has started with its version already is left to go on. */
  versions: Versions
  /** For how many milliseconds a unit is watched once it has started, if not for the usual second. */
  settleTimes?: Map<string, number>
}

const SETTLE_MS = 1000

/** How long nginx's old workers go on taking requests after a reload. */
export const RELOAD_MS = 300

const isSocket = (unit: Startable) => unit.name.endsWith('.socket')
const isWatcher = (unit: Startable) => unit.owner === 'watch'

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

async function startTogether(starter: Starter, units: Startable[], work: Turns, queued?: Release): Promise<string[]> {
  const { layout, systemd } = starter
  const stale = units.filter((unit) => !hasVersion(layout, unit, work.versions[unit.name]))
  for (const unit of stale) if (unit.job) allowOneTry(layout, unit)
  // Earlier crashes would count against this start.
  await systemd.attempt('reset-failed', names(units))
  await systemd.attempt('restart', names(restartOrder(stale, work.runs)), '--no-block')
  // A version in a crash loop may have come round once more between those two commands.
  const counts = await systemd.show(work.first ? [] : names(stale), 'NRestarts')
  const looped = names(stale).filter((name) => Number(counts.get(name)?.NRestarts) > 0)
  await systemd.attempt('reset-failed', looped)
  const letSleep = await systemd.want(names(units.filter((unit) => unit.container && !unit.atBoot)))
  await queued?.()
  const failed = await untilStarted(starter, units)
  const times = units.map(({ name, job }) => (job ? 0 : (work.settleTimes?.get(name) ?? SETTLE_MS)))
  const crashed = await watchForCrashes(starter, units, failed.length > 0 ? SETTLE_MS : Math.max(...times))
  await tellOfExits(starter, units)
  await letSleep()
  return [...new Set([...failed, ...crashed])]
}

type Turns = Pick<Work, 'first' | 'runs' | 'versions' | 'settleTimes'>

/**
 * One replica of each service at a time, and no further once one has failed. Resolves to those that did.
 * `queued` is called as soon as the first are on their way.
 */
export async function restartInTurn(
  starter: Starter,
  units: Startable[],
  work: Turns,
  queued?: Release,
): Promise<string[]> {
  for (const replica of [...new Set(units.map((unit) => unit.replica))].sort((a, b) => a - b)) {
    const turn = units.filter((unit) => unit.replica === replica)
    const failed = await startTogether(starter, turn, work, queued)
    if (failed.length > 0) return failed
  }
  return []
}

/** Resolves to the units that failed. `queued` is called once each service that is to restart is on its way. */
export async function startUnits(starter: Starter, work: Work, queued?: Release): Promise<string[]> {
  const { systemd } = starter
  const { changed, wanted, onTrial, givers, runs } = work
  const sockets = wanted.filter(isSocket)
  const stopOld = (units: string[]) => systemd.attempt('stop', work.first ? [] : units)
  // A socket cannot be opened while its service runs. Services with the same socket keep it open, and lose nothing.
  await stopOld([...names(sockets), ...sockets.flatMap((socket) => socket.triggers ?? [])])
  // The watcher writes the config that the proxy starts with, and should find the services' sockets open.
  const [late = [], early = []] = [true, false].map((proxy) =>
    names(sockets.filter(({ owner }) => (owner === 'proxy') === proxy)),
  )
  await systemd.attempt('start', early)
  const watcher = wanted.filter(isWatcher)
  await systemd.attempt('restart', names(watcher))
  const unheard = work.front ? await tellFront(systemd, work.front) : []
  await systemd.attempt('start', late)
  // Or a request could still be sent to a service that has just lost its route.
  if (work.front || watcher.some(({ name }) => runs(name))) await sleep(RELOAD_MS)

  // The rest are bridges and the like, which the next connection starts again. A task may be what is running this,
  // and the watcher has brought its own units along.
  const others = changed.filter(
    (unit) => !wanted.includes(unit) && !onTrial.includes(unit) && !unit.container && !/^(_|watch$)/.test(unit.stem),
  )
  await stopOld(names(callersFirst([...others, ...givers])))
  const services = [...wanted.filter((unit) => !isSocket(unit) && !isWatcher(unit)), ...onTrial]
  // The proxy holds the requests that wait for the others, and would cut them if it stopped meanwhile.
  const proxy = services.filter(
    ({ owner, container, name }) => owner === 'proxy' && container && runs(name) && late.length === 0,
  )
  const failed = await restartInTurn(
    starter,
    services.filter((unit) => !proxy.includes(unit)),
    work,
    queued,
  )
  if (proxy.length > 0) await queued?.()
  failed.push(...(await restartInTurn(starter, proxy, work)))
  await systemd.attempt('stop', names(onTrial))
  return [...(await notRunning(starter, [...watcher, ...sockets])), ...unheard, ...failed]
}

export async function failureReport(systemd: Systemd, units: string[], since: Date): Promise<string> {
  const report = async (unit: string) =>
    `${unit} did not start. Its last lines:\n${(await lastLines(systemd.scope, unit, since)).replace(/^/gm, '  ')}`
  return (await Promise.all(units.map(report))).join('\n')
}
