import { InputError, UserError } from '../errors.js'
import { observeUnits } from '../installed/service/observe.js'
import { readLiveRecord, runningPid } from '../installed/service/record.js'
import { stateOf } from '../installed/service/state.js'
import { unitsOfServices } from '../installed/installation.js'
import { type Layout, serviceFiles } from '../stack/paths/layout.js'
import { containerNameOf } from '../stack/paths/names.js'
import { inForeground } from '../system/process/launch.js'
import { requireSystemd, Systemd } from '../system/systemd/manager.js'

/** The name of a service's running container. One that is asleep is woken, and stays awake while this process lives. */
export async function awakeContainer(layout: Layout, service: string): Promise<string> {
  const [unit] = unitsOfServices(layout, [service])
  if (!unit?.container) throw new InputError(`${service} is not a container.`)
  const container = containerNameOf(layout.name, unit)
  const record = readLiveRecord(serviceFiles(layout, unit.stem).dir)
  // This spares the usual case a question to systemd.
  if (unit.wantedBy && stateOf(unit, {}, record).serves && runningPid(layout, unit.stem)) return container
  await requireSystemd(layout)
  if (!unit.wantedBy && !unit.job) await new Systemd(layout.scope).keepAwake(unit.name)
  // One that is not ready yet is just what people need to look into.
  if ((await observeUnits(layout, [unit]))[0]?.alive) return container
  throw new UserError(
    `${service} is not running. See "socket-gen logs ${service}", or use "socket-gen run ${service}".`,
  )
}

/** Runs a command in a service's container, and resolves to its exit status. `flags` are podman's. */
export const execIn = async (layout: Layout, service: string, command: string[], flags: string[]): Promise<number> =>
  inForeground(['podman', 'exec', ...flags, await awakeContainer(layout, service), ...command])
