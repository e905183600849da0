// A stack as Compose would see it: a container for each replica, whether or not it runs, and those of `run`.
import { statSync } from 'node:fs'
import { setTimeout as sleep } from 'node:timers/promises'
import { installedStack } from '../installed/history.js'
import { isAbsent, isStopped } from '../installed/service/intent.js'
import { observeUnits } from '../installed/service/observe.js'
import { runningPid } from '../installed/service/record.js'
import { stored } from '../installed/stored.js'
import type { Service } from '../stack/model.js'
import type { Layout } from '../stack/paths/layout.js'
import { containerNameOf, RUN_LABEL, SERVICE_LABEL, STACK_LABEL } from '../stack/paths/names.js'
import type { UnitFacts } from '../stack/plans/units.js'
import type { Labels } from '../system/podman/cli.js'
import { containersWithLabel, type LiveContainer } from '../system/podman/containers.js'
import { containerOutput, type OutputLine } from '../system/systemd/journal.js'

export interface Container {
  /** Compose's names. */
  project: string
  service: string
  /** One of `run` has none. */
  unit?: UnitFacts
  name: string
  /** Empty unless it runs. */
  id: string
  state: 'created' | 'running' | 'restarting' | 'exited'
  /** By a command, and not of its own accord. */
  stopped?: boolean
  /** It starts when it is needed, or is due. */
  asleep?: boolean
  exitCode: number
  health: string
  image: string
  imageId: string
  command: string
  created?: number
  started?: number
  labels: Labels
  mounts: string[]
  ports: { address: string; published: number; target: number; protocol: string }[]
}

const liveFacts = ({ Id, Name, Path, Args, State, Config, Mounts, ...rest }: LiveContainer) => ({
  ...{ id: Id, name: Name, state: 'running' as const, exitCode: 0, health: State.Health?.Status ?? '' },
  ...{
    image: rest.ImageName,
    imageId: rest.Image,
    command: [Path, ...(Args ?? [])].join(' ').replace('/run/podman-init -- ', ''),
  },
  ...{ created: Date.parse(rest.Created), started: Date.parse(State.StartedAt), labels: Config.Labels ?? {} },
  mounts: (Mounts ?? []).map((mount) => mount.Name ?? mount.Source),
})

const portsOf = (service?: Service): Container['ports'] =>
  (service?.publish ?? []).flatMap(({ listener, port, udp }) =>
    'port' in listener
      ? {
          address: listener.address ?? '0.0.0.0',
          published: listener.port,
          target: port,
          protocol: udp ? 'udp' : 'tcp',
        }
      : [],
  )

type Seen = Awaited<ReturnType<typeof observeUnits>>[number]

/** A unit that failed before its container ran has no status of that. */
const exitCodeOf = ({ state, lastExit, facts }: Seen) =>
  Number(facts.ExecMainStatus) || Number(lastExit) || (state === 'failed' ? 1 : 0)

/** In the order of their names. None if the stack is not up. */
export async function containersOf(layout: Layout): Promise<Container[]> {
  const installed = stored.installed.peek(layout)
  if (!installed) return []
  const stack = installedStack(layout)
  const { project = layout.name, services = {} } = stack?.conversion ?? {}
  const units = (installed.facts ?? []).filter(
    ({ container, owner, filesOf, name }) => container && owner !== 'proxy' && !filesOf && !isAbsent(layout, name),
  )
  const [observed, live] = await Promise.all([
    observeUnits(layout, units),
    containersWithLabel(STACK_LABEL, layout.name),
  ])
  const named = (owner = '') => ({
    project,
    service: Object.hasOwn(services, owner) ? (services[owner] ?? owner) : owner,
  })
  const oneOffs = live.filter(({ Config }) => Config.Labels?.[RUN_LABEL])
  const own = observed.map((seen): Container => {
    const { of: unit, state, retrying, record } = seen
    const service = stack?.services.find(({ name }) => name === unit.stem)
    const common = { ...named(unit.owner), unit, ports: portsOf(service), stopped: isStopped(layout, unit.name) }
    const container = live.find(
      (each) => !oneOffs.includes(each) && each.Config.Labels?.PODMAN_SYSTEMD_UNIT === unit.name,
    )
    if (container) return { ...common, ...liveFacts(container) }
    const asleep = state === 'asleep' || state === 'scheduled'
    const hasRun = !asleep && state !== 'starting' && (state !== 'stopped' || record.ever || record.starts)
    return {
      ...{ ...common, asleep, id: '', name: containerNameOf(layout.name, unit), health: '', labels: {}, mounts: [] },
      state: retrying && !common.stopped ? 'restarting' : hasRun ? 'exited' : 'created',
      exitCode: exitCodeOf(seen),
      ...{ image: unit.image ?? '', imageId: installed.images[unit.image ?? ''] ?? '' },
      command: [...(service?.entrypoint ?? []), ...(service?.command ?? [])].join(' '),
    }
  })
  const others = oneOffs.map((each) => ({
    ...named(each.Config.Labels?.[SERVICE_LABEL]),
    ...liveFacts(each),
    ports: [],
  }))
  return [
    ...own.sort((a, b) => a.service.localeCompare(b.service) || (a.unit?.replica ?? 0) - (b.unit?.replica ?? 0)),
    ...others,
  ]
}

export interface Exit {
  unit: UnitFacts
  status: number
}

/** Watches until `isOver` accepts the units that have exited for good, or the signal comes. */
export async function untilExit(
  layout: Layout,
  units: UnitFacts[],
  isOver: (exits: Exit[]) => boolean,
  signal?: AbortSignal,
) {
  for (;;) {
    // This spares systemd a question while all is well.
    const quiet = units.filter(({ stem }) => !runningPid(layout, stem))
    const observed = await observeUnits(layout, quiet).catch((error: unknown) => {
      // Ctrl-C reaches systemctl too.
      if (signal?.aborted) return []
      throw error
    })
    const exits = observed
      .filter(
        ({ atRest, state, facts }) =>
          atRest && !facts.SubState?.startsWith('auto-restart') && !facts.Job && !/^(asleep|scheduled)$/.test(state),
      )
      .map((seen): Exit => ({ unit: seen.of, status: exitCodeOf(seen) }))
    if (isOver(exits) || signal?.aborted) return exits
    await sleep(quiet.length > 0 ? 1000 : 250)
  }
}

/** Times are in milliseconds since 1970. */
export interface Span {
  since?: number
  until?: number
  tail?: number
  /** With this, new lines are followed until it settles. */
  over?: Promise<unknown>
}

/** What a service's containers have printed since the stack was installed. The journal also has those from before a `down`. */
export async function* outputOf(layout: Layout, { unit }: Container, span: Span): AsyncGenerator<OutputLine> {
  const installed = statSync(layout.filesDir, { throwIfNoEntry: false })?.birthtimeMs ?? 0
  const { tail, over, until = Infinity } = span
  const since = Math.max(span.since ?? 0, installed)
  const source = { tag: `${layout.name}-${unit?.stem}`, attached: Boolean(unit?.job) }
  // Versions of journalctl disagree on what --since means beside --lines.
  const start = tail === undefined ? ['--lines=all', `--since=@${Math.floor(since / 1000)}`] : [`--lines=${tail}`]
  let cursor: string | undefined
  async function* read(flags: string[], end?: Promise<unknown>) {
    for await (const line of containerOutput(layout.scope, source, flags, end)) {
      cursor = line.cursor
      if (line.time >= since && line.time <= until) yield line
    }
  }
  const began = Date.now()
  yield* read(over ? [...start, '--follow'] : start, over)
  if (!over) return
  // The last words may not have come through yet.
  const rest = cursor ? ['--lines=all', `--after-cursor=${cursor}`] : tail === 0 ? [`--since=@${began / 1000}`] : start
  yield* read(rest)
}
