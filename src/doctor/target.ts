// What a stack's units depend on, beside its file. `up` and `doctor` both learn it here, so they render the same units.
import { selfCommand } from '../package.js'
import type { Machine } from '../quadlet/deployment.js'
import { layoutOf } from '../stack/layout.js'
import type { Stack } from '../stack/model.js'
import type { Version } from '../system/podman-version.js'
import type { Image } from '../system/podman.js'
import { networkFacts } from './network.js'

export function machineFor(stack: Stack, podman: Version, images: Map<string, Image>): Promise<Machine> {
  const layout = layoutOf(stack.name)
  return Promise.resolve({ layout, podman, self: selfCommand(), facts: networkFacts(layout), images })
}
