// The steps of a change, in an order that loses no request. This is a pure function of the situation.
import { when } from '../../quadlet/text/unit.js'
import { callersFirst, names, type UnitFacts } from '../../stack/plans/units.js'
import { type Change, changeOf, type Situation } from './change.js'
import { type Action, step, type Step } from './step.js'
import { turnsOf } from './turns.js'

export interface UpdatePlan extends Change {
  /** A stage begins only if no unit has failed in the one before. With none, there is nothing to do. */
  stages: Step[][]
  /** It comes last, and not if the update is rolled back. */
  clearing: Step
}

const isSocket = (unit: UnitFacts) => unit.name.endsWith('.socket')

/** The jobs, with all that they wait for. They go first, while the old versions of the rest still serve. */
function jobsAhead({ units, wanted, takers, running }: Change): Set<string> {
  const serving = wanted.some(({ container, job, name }) => container && !job && running.has(name))
  const ahead = new Set(serving && takers.length === 0 ? names(wanted.filter(({ job }) => job)) : [])
  for (const name of ahead) for (const other of units.find((unit) => unit.name === name)?.after ?? []) ahead.add(other)
  return ahead
}

/** Sockets that are to go, and cannot wait: their port is needed, or they would be handed to a service that stays. */
function socketsInTheWay({ gone, wanted }: Change): string[] {
  const portsNeeded = wanted.some(({ ports }) => ports.length > 0)
  return gone.flatMap(({ name, ports, triggers }) => {
    if (!triggers) return []
    return !names(gone).includes(triggers) ? [name] : ports.length > 0 && portsNeeded ? [name, triggers] : []
  })
}

function starting(change: Change, isIn: (unit: UnitFacts) => boolean, front?: string): Step[] {
  const { givers, causes, running } = change
  const [wanted, onTrial] = [change.wanted.filter(isIn), change.onTrial.filter(isIn)]
  const runs = (name: string) => running.has(name)
  const why = (name: string) => {
    const [, thing] = [...givers].find(([unit]) => unit.name === name) ?? []
    const cause = causes.get(name) ?? (thing ? 'removed' : 'its socket is reopened')
    return thing ? `${cause}, and holds ${thing}` : cause
  }
  const stopOld = (units: string[]) => step('stop', change.previous.length > 0 ? units : [], why)
  const sockets = wanted.filter(isSocket)
  const late = sockets.filter(({ owner }) => owner === 'proxy')
  const watcher = wanted.filter(({ owner }) => owner === 'watch')
  // The rest are bridges and the like, which the next connection starts again. A task may be what is running this,
  // and the watcher has brought its own units along.
  const isHelper = (unit: UnitFacts) => !unit.container && !/^(_|watch$)/.test(unit.stem)
  const others = change.changed.filter((unit) => isIn(unit) && !wanted.includes(unit) && isHelper(unit))
  const services = [...wanted.filter((unit) => !isSocket(unit) && !watcher.includes(unit)), ...onTrial]
  // The proxy holds the requests that wait for the others, and would cut them if it stopped meanwhile.
  const proxy = services.filter((unit) => unit.owner === 'proxy' && unit.container && runs(unit.name) && !late[0])
  const rest = services.filter((unit) => !proxy.includes(unit))
  return [
    // A socket cannot be opened while its service runs. Services with the same socket keep it open, and lose nothing.
    stopOld([...names(sockets), ...sockets.flatMap((socket) => socket.triggers ?? [])]),
    // The watcher writes the config that the proxy starts with, and should find the services' sockets open.
    step('open', names(sockets.filter((socket) => !late.includes(socket))), why),
    step('restart', names(watcher), why),
    step('announce', when(front, front ?? ''), 'its proxy serves these routes'),
    step('open', names(late), why),
    // Or a request could still be sent to a service that has just lost its route.
    step('wait', when(front || names(watcher).some(runs), 'for nginx'), 'it takes up the new routes'),
    stopOld(names(callersFirst([...others, ...givers.keys()]))),
    ...[...turnsOf(rest, runs), proxy].map((turn): Step => ({
      type: 'start',
      actions: names(turn).map((target) => ({ verb: runs(target) ? 'restart' : 'start', target, cause: why(target) })),
    })),
    step('stop', names(onTrial), 'was only tried, and sleeps until it is used'),
  ]
}

export function planChange(situation: Situation): UpdatePlan {
  const change = changeOf(situation)
  const { changes, changed, wanted, takers, running, resumed = [], created = [], newSecrets = [], pending } = change
  const clearing = step('remove', names(callersFirst(change.gone)), 'no longer in the stack')
  if (!pending && [changes, changed, wanted, resumed, created, newSecrets].every(({ length }) => length === 0))
    return { ...change, stages: [], clearing }
  const ahead = jobsAhead(change)
  const isLater = ({ name }: UnitFacts) => !ahead.has(name)
  const standbys = [...changed, ...wanted]
    .filter(isLater)
    .flatMap(({ carries }) => (carries && running.has(carries.to) ? carries.standby : []))
  const skipped = names(wanted).filter((name) => change.skipped?.includes(name))
  const stages = [
    [
      step('resume', resumed, 'was stopped by hand'),
      step('create', created, 'is not to start yet'),
      step('withhold', change.withheld ?? [], 'was not asked for'),
      step('store', newSecrets, 'the secret is new or changed'),
      step('skip', skipped, 'its work is in the data'),
      step('hold', names(takers), 'takes over what another service holds'),
      step('install', ['files'], pending ?? `${changes.length} to write or remove`),
      ...when(ahead.size, ...starting(change, (unit) => !isLater(unit))),
    ],
    [
      // Until its service is restarting, a new standby would hand requests to the old version, which may not know them.
      step('hold', [...new Set(standbys)], 'its service is about to restart'),
      step('stop', socketsInTheWay(change), 'removed, and in the way'),
      ...starting(change, isLater, change.front),
    ],
  ]
  return { ...change, stages: stages.map((steps) => steps.filter(({ actions }) => actions.length > 0)), clearing }
}

export const actionsOf = ({ stages, clearing }: UpdatePlan): Action[] =>
  [...stages.flat(), clearing].flatMap(({ actions }) => actions)
