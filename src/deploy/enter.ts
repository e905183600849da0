import { InputError, UserError } from '../errors.js'
import type { Layout } from '../stack/layout.js'
import { execInContainer } from '../system/podman.js'
import { requireSystemd, Systemd } from '../system/systemd.js'
import { unitsOfServices } from './restart.js'

/** Runs a command in a service's container, and resolves to its exit status. */
export async function execIn(layout: Layout, service: string, command: string[], user?: string): Promise<number> {
  await requireSystemd(layout)
  const systemd = new Systemd(layout.scope)
  const [unit] = unitsOfServices(layout, [service]).sort((a, b) => a.replica - b.replica)
  if (!unit?.container) throw new InputError(`${service} is not a container.`)
  if (!unit.atBoot) await systemd.keepAwake(unit.name)
  const { SubState } = (await systemd.show([unit.name], 'SubState')).get(unit.name) ?? {}
  // One that is not ready yet is just what people need to look into.
  if (SubState !== 'running' && SubState !== 'start-post') {
    throw new UserError(`${service} is not running. See "socket-gen logs ${service}".`)
  }
  return execInContainer(unit.name.replace(/\.service$/, ''), command, user)
}
