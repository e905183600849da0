import { existsSync } from 'node:fs'
import { delegated } from '../machine/cgroups.js'
import type { Deployment } from '../quadlet/render.js'
import type { Scope } from '../system/scope.js'
import { type Finding, ok, problem, sentence, warning } from './finding.js'

const CONTROLLERS = {
  memory: /^Memory(Max|High|Low|Min|SwapMax)$/,
  cpu: /^CPU(Quota|Weight)$/,
  cpuset: /^AllowedCPUs$/,
  pids: /^TasksMax$/,
  io: /^IO(Weight|.+Max)$/,
}

const BOOT_V2 = 'Boot with systemd.unified_cgroup_hierarchy=1.'

const fixFor = (controller: string) =>
  delegated('system').includes(controller)
    ? 'To delegate it: sudo systemctl edit user@.service, add "Delegate=cpu cpuset io memory pids" under [Service], and reboot.'
    : `The kernel does not offer it on cgroup v2. ${BOOT_V2}`

/** systemd accepts a limit whose controller it lacks, and the limit then does nothing. */
function idleLimits({ layout, units }: Deployment): Finding[] {
  const available = delegated(layout.scope)
  return Object.entries(CONTROLLERS).flatMap(([controller, keys]) => {
    const limited = units.filter(({ sections: { Service = [], Slice = [] } }) =>
      [...Service, ...Slice].some(([key, value]) => value !== undefined && keys.test(key)),
    )
    if (limited.length === 0 || available.includes(controller)) return []
    const names = limited.map((unit) => unit.name).join(', ')
    const message = `The ${controller} limit of ${names} does nothing, since that controller is not delegated.`
    return warning('cgroups', message, fixFor(controller))
  })
}

export const controllerWarnings = (deployment: Deployment): string[] => idleLimits(deployment).map(sentence)

export function checkControllers(scope: Scope, deployment?: Deployment): Finding[] {
  if (!existsSync('/sys/fs/cgroup/cgroup.controllers'))
    return [problem('cgroups', 'Quadlet needs cgroup v2, which is not mounted.', BOOT_V2)]
  const idle = deployment ? idleLimits(deployment) : []
  if (idle.length > 0) return idle
  const available = Object.keys(CONTROLLERS).filter((name) => delegated(scope).includes(name))
  // Few machines delegate io, and few stacks miss it.
  const missing = ['memory', 'cpu', 'pids'].filter((name) => !available.includes(name))
  if (!missing[0]) return [ok('cgroups', `Limits work for ${available.join(', ')}.`)]
  const message = `Not delegated: ${missing.join(', ')}.`
  if (deployment) return [ok('cgroups', `${message} The stack sets no such limit.`)]
  return [warning('cgroups', `${message} Such limits would do nothing.`, fixFor(missing[0]))]
}
