import { existsSync } from 'node:fs'
import { InputError, UserError } from '../errors.js'
import type { Layout } from '../stack/paths/layout.js'
import { marksOf } from '../stack/paths/files.js'
import { inForeground } from '../system/process/launch.js'
import { requireSystemd, Systemd } from '../system/systemd/manager.js'
import { unitsOfServices } from '../installed/units.js'

/** The name of a service's running container. One that is asleep is woken, and stays awake while this process lives. */
export async function awakeContainer(layout: Layout, service: string): Promise<string> {
  const [unit] = unitsOfServices(layout, [service]).sort((a, b) => a.replica - b.replica)
  if (!unit?.container) throw new InputError(`${service} is not a container.`)
  const container = `${layout.name}-${unit.stem}`
  if (unit.atBoot && existsSync(marksOf(layout, unit.stem).ready)) return container
  await requireSystemd(layout)
  const systemd = new Systemd(layout.scope)
  if (!unit.atBoot && !unit.job) await systemd.keepAwake(unit.name)
  const { SubState } = (await systemd.show([unit.name], 'SubState')).get(unit.name) ?? {}
  // One that is not ready yet is just what people need to look into.
  if (SubState === 'running' || SubState === 'start-post' || (unit.job && SubState === 'start')) return container
  throw new UserError(
    `${service} is not running. See "socket-gen logs ${service}", or use "socket-gen run ${service}".`,
  )
}

/** Runs a command in a service's container, and resolves to its exit status. `flags` are podman's. */
export const execIn = async (layout: Layout, service: string, command: string[], flags: string[]): Promise<number> =>
  inForeground(['podman', 'exec', ...flags, await awakeContainer(layout, service), ...command])
