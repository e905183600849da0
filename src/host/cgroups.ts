import type { Scope } from '../layout.js'
import type { Deployment } from '../quadlet/render.js'
import { readIfExists } from './files.js'

const CONTROLLERS = {
  memory: /^Memory(Max|High|Low|Min|SwapMax)$/,
  cpu: /^CPU(Quota|Weight)$/,
  pids: /^TasksMax$/,
  io: /^IO(Weight|.+Max)$/,
}

function delegated(scope: Scope): string[] {
  const uid = process.getuid?.()
  const group = scope === 'user' ? `/user.slice/user-${uid}.slice/user@${uid}.service` : ''
  return (readIfExists(`/sys/fs/cgroup${group}/cgroup.controllers`) ?? '').trim().split(' ')
}

/** systemd accepts a limit whose controller it lacks, and the limit then does nothing. */
export function controllerWarnings({ layout, units }: Deployment): string[] {
  const available = delegated(layout.scope)
  return Object.entries(CONTROLLERS).flatMap(([controller, keys]) => {
    const limited = units.filter(({ sections: { Service = [], Slice = [] } }) =>
      [...Service, ...Slice].some(([key, value]) => value !== undefined && keys.test(key)),
    )
    if (limited.length === 0 || available.includes(controller)) return []
    const fix = delegated('system').includes(controller)
      ? 'To delegate it: sudo systemctl edit user@.service, add "Delegate=cpu cpuset io memory pids" under [Service], and reboot.'
      : 'The kernel does not offer it on cgroup v2. Boot with systemd.unified_cgroup_hierarchy=1.'
    const names = limited.map((unit) => unit.name).join(', ')
    return `The ${controller} limit of ${names} does nothing, since that controller is not delegated. ${fix}`
  })
}
