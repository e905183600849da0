// The user's own directives and resource limits, laid over ours.
import type { Directives } from '../../stack/schema/directives.js'
import { translation } from '../../stack/schema/sandboxing.js'
import type { Resources } from '../../stack/schema/stack.js'
import { type PlannedUnit, script, type Target } from '../planned.js'
import { givenKey, option } from '../text/keys.js'
import { type Directive, type Section, when } from '../text/unit.js'

/** Of the keys that we write, those to which a second line adds. Any other, it replaces. */
const ADDS =
  /^(Exec.+|After|Before|Wants|Requires.*|StopPropagatedFrom|Listen.+|Environment.*|Label|Volume|Tmpfs|Secret|Sysctl|Add.+|DropCapability|GroupAdd|.+Args|PublishPort)$/

const pairs = (section: Record<string, string[]>) =>
  Object.entries(section).flatMap(([key, values]) => values.map((value) => [key, value] as const))

const verbatim = ([key, value]: readonly [string, string]): Directive => [key, { raw: value }]

function overlaid(unit: PlannedUnit, additions: Partial<Record<Section, Directive[]>>): PlannedUnit {
  const sections = { ...unit.sections }
  for (const [section, added] of Object.entries(additions) as [Section, Directive[]][]) {
    const kept = (sections[section] ?? []).filter(([key]) => ADDS.test(key) || !added.some(([other]) => other === key))
    sections[section] = [...kept, ...added]
  }
  return { ...unit, sections }
}

export function customContainer({ podman }: Target, unit: PlannedUnit, { systemd, quadlet }: Directives): PlannedUnit {
  const service = pairs(systemd.service)
  // podman cannot give a container more than its own limit, so it gets the limit too.
  const forPodman = service.filter(([key, value]) => key.startsWith('Limit') || !translation(key, value))
  return overlaid(unit, {
    Unit: pairs(systemd.unit).map(verbatim),
    Service: forPodman.map(verbatim),
    Container: [
      ...service.flatMap(([key, value]) => translation(key, value) ?? []),
      ...pairs(quadlet).map(([key, value]) => givenKey(podman, key, value)),
    ],
  })
}

export const customSocket = (unit: PlannedUnit, { systemd }: Directives): PlannedUnit =>
  overlaid(unit, { Socket: pairs(systemd.socket).map(verbatim) })

const size = (bytes?: number) => bytes && (bytes % 2 ** 20 === 0 ? `${bytes / 2 ** 20}M` : bytes)

/** The container runs in its unit's cgroup, so systemd's limits hold for it. */
const limits = ({ memory, cpus, pids, io_weight }: Resources = {}): Directive[] => [
  ['MemoryMax', size(memory)],
  ['CPUQuota', cpus && { raw: `${Math.round(cpus * 100)}%` }],
  ['TasksMax', pids],
  ['IOWeight', io_weight],
]

/**
 * Runtimes size themselves by the limits of the container's own cgroup, so memory and CPU go there. On the unit, they
 * would also count podman's health checks. But podman refuses a limit whose controller is missing, and systemd does not.
 */
function placedLimits({ podman, controllers = [] }: Target, own: Resources = {}, stack: Resources = {}) {
  const lowest = (key: 'memory' | 'cpus', controller: string) => {
    const given = [own[key], stack[key]].filter((limit) => limit !== undefined)
    return given.length > 0 && controllers.includes(controller) ? Math.min(...given) : undefined
  }
  const [memory, cpus] = [lowest('memory', 'memory'), lowest('cpus', 'cpu')]
  return {
    Container: [option(podman, 'Memory', size(memory)), ...when<Directive>(cpus, ['PodmanArgs', [`--cpus=${cpus}`]])],
    Service: limits({ ...own, memory: memory ? undefined : own.memory, cpus: cpus ? undefined : own.cpus }),
  }
}

type Confinable = Directives & { resources?: Resources; privileged?: boolean }

/** A profile is loaded once a boot, so a change to scripts/profile.sh needs a new name. */
const APPARMOR_PROFILE = 'socket-gen-1'

function appArmor({ layout, crunConfined }: Target, { quadlet, privileged }: Confinable) {
  const needed =
    crunConfined && !privileged && !pairs(quadlet).some((pair) => /apparmor|--privileged/i.test(pair.join('=')))
  return {
    Container: when<Directive>(needed, [
      'PodmanArgs',
      [`--security-opt=apparmor=${APPARMOR_PROFILE}`],
      "Under podman's own profile, its processes could not signal each other.",
    ]),
    Service: when<Directive>(needed, ['ExecStartPre', script(layout, 'profile', 'load', APPARMOR_PROFILE)]),
  }
}

/** Adds a container's limits and its AppArmor profile, as the machine allows. `stack` is the whole stack's limits. */
export function confined(target: Target, unit: PlannedUnit, settings: Confinable, stack?: Resources): PlannedUnit {
  return overlaid(overlaid(unit, placedLimits(target, settings.resources, stack)), appArmor(target, settings))
}

/** Puts the stack's services in one slice. */
export function withSlice(units: PlannedUnit[], stack: string, resources?: Resources): PlannedUnit[] {
  if (!resources) return units
  // A "-" would nest it in the slice of a stack with a shorter name.
  const file = `${stack.replaceAll('-', '_')}_stack.slice`
  const join = (unit: PlannedUnit): PlannedUnit => {
    const { Service } = unit.sections
    return Service ? { ...unit, sections: { ...unit.sections, Service: [['Slice', file], ...Service] } } : unit
  }
  const sections = { Unit: [['Description', `The stack ${stack}`]] satisfies Directive[], Slice: limits(resources) }
  return [{ file, owner: 'watch', sections }, ...units.map(join)]
}
