// What a stack's units depend on, beside its file. `up` and `doctor` both learn it here, so they render the same units.
import { selfCommand } from '../package.js'
import type { Machine } from '../quadlet/planned.js'
import type { Stack } from '../stack/model.js'
import { layoutOf } from '../stack/paths/layout.js'
import { hasAppArmorProfile } from '../system/kernel/apparmor.js'
import type { Image } from '../system/podman/cli.js'
import type { Version } from '../system/podman/version.js'
import { absentMounts } from './absent.js'
import { delegated } from './cgroups.js'
import { networkFacts } from './network.js'
import { decideOwners, type Owners } from './owners.js'

export interface ExaminedMachine extends Machine {
  images: Map<string, Image>
  /** The reasons behind `owners`. */
  ownership: Owners
}

/** Unless `live`, podman cannot be run, so no service's files are looked at. */
export async function machineFor(
  stack: Stack,
  podman: Version,
  images: Map<string, Image>,
  live = true,
): Promise<ExaminedMachine> {
  const layout = layoutOf(stack.name)
  const ownership = await decideOwners(live ? stack : { ...stack, services: [] }, layout, images)
  const owners = new Map(ownership.writers.flatMap(({ service, ids, mapped }) => (mapped ? [[service.name, ids]] : [])))
  const facts = networkFacts(stack, layout)
  const controllers = delegated(layout.scope)
  const crunConfined = layout.scope === 'system' && hasAppArmorProfile('crun')
  const absent = absentMounts(stack)
  return { absent, layout, podman, self: selfCommand(), facts, controllers, crunConfined, images, owners, ownership }
}
