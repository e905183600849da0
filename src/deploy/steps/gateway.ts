// The gateway's unit is there, and runs, for as long as any stack of the account has a plan for it.
import { existsSync, mkdirSync, rmSync } from 'node:fs'
import { dirname, join } from 'node:path'
import { UserError } from '../../errors.js'
import { reloadGateway } from '../../gateway/control.js'
import { stacksWithPlans } from '../../installed/plans.js'
import { selfCommand } from '../../package.js'
import { factsOf } from '../../quadlet/facts.js'
import { fileChanges, type PlannedFile } from '../../quadlet/planned.js'
import { gatewayUnit } from '../../quadlet/stack/gateway.js'
import { serialise, SHARED_HEADER } from '../../quadlet/text/serialise.js'
import type { Layout } from '../../stack/paths/layout.js'
import { GATEWAY_UNIT, gatewayPaths, gatewayPlanFile } from '../../stack/plans/gateway.js'
import { readIfExists } from '../../system/files.js'
import { whileLocked } from '../../system/lock.js'
import { lastLines } from '../../system/systemd/journal.js'
import type { Systemd } from '../../system/systemd/manager.js'
import { enable, replaceFiles } from './files.js'

const unitOf = (layout: Layout) => gatewayUnit({ layout, self: selfCommand() })

const enableGateway = (layout: Layout) => enable(layout, factsOf('', { ...unitOf(layout), owner: 'gateway' }))

function unitFiles(layout: Layout): { installed: PlannedFile[]; wanted: PlannedFile } {
  const path = join(layout.unitDir, GATEWAY_UNIT)
  const content = readIfExists(path)
  return {
    installed: content?.startsWith(SHARED_HEADER) ? [{ path, content, mode: 0o644 }] : [],
    wanted: { path, content: serialise(unitOf(layout)), mode: 0o644 },
  }
}

function alone<Result>(layout: Layout, work: () => Promise<Result>): Promise<Result> {
  const { dir } = gatewayPaths(layout)
  mkdirSync(dirname(dir), { recursive: true, mode: 0o700 })
  return whileLocked(`${dir}.lock`, work)
}

/** Whether a stack that needs the gateway has it, running and of this version. */
export function hasItsGateway(layout: Layout): boolean {
  if (!existsSync(gatewayPlanFile(layout))) return true
  const { installed, wanted } = unitFiles(layout)
  return installed[0]?.content === wanted.content && existsSync(gatewayPaths(layout).pidFile)
}

/** Writes the unit if the stack needs a gateway and the account has none. Resolves to whether it did. */
export async function addGateway(layout: Layout): Promise<boolean> {
  if (!existsSync(gatewayPlanFile(layout))) return false
  return alone(layout, () => {
    const { installed, wanted } = unitFiles(layout)
    if (installed.length > 0) return Promise.resolve(false)
    replaceFiles(layout, fileChanges([], [wanted]))
    enableGateway(layout)
    return Promise.resolve(true)
  })
}

async function start(layout: Layout, systemd: Systemd): Promise<void> {
  const { installed, wanted } = unitFiles(layout)
  const changes = fileChanges(installed, [wanted])
  const began = new Date()
  replaceFiles(layout, changes)
  enableGateway(layout)
  await systemd.reload()
  if ((await systemd.attempt(changes.length > 0 ? 'restart' : 'start', [GATEWAY_UNIT]))?.status === 0) return
  throw new UserError(
    `${GATEWAY_UNIT} did not start. Its last lines:\n${await lastLines(layout.scope, GATEWAY_UNIT, began)}`,
  )
}

async function remove(layout: Layout, systemd: Systemd, reloadFollows: boolean): Promise<void> {
  const { installed } = unitFiles(layout)
  if (installed.length === 0) return
  await systemd.attempt('stop', [GATEWAY_UNIT])
  await systemd.attempt('reset-failed', [GATEWAY_UNIT])
  rmSync(gatewayPaths(layout).dir, { recursive: true, force: true })
  replaceFiles(layout, fileChanges(installed, []))
  if (!reloadFollows) await systemd.reload()
}

/**
 * Has the gateway follow the stack's installed plan, or drop the stack if there is none. Resolves to what does not work.
 * With `widen`, it goes on allowing what it did before, too. With `reloadFollows`, the caller reloads systemd.
 */
export async function tellGateway(
  layout: Layout,
  systemd: Systemd,
  { widen = false, reloadFollows = false } = {},
): Promise<string[]> {
  const { control } = gatewayPaths(layout)
  const needed = existsSync(gatewayPlanFile(layout))
  if (!needed && unitFiles(layout).installed.length === 0) return []
  return alone(layout, async () => {
    if (stacksWithPlans(layout).length === 0) return remove(layout, systemd, reloadFollows).then(() => [])
    const tell = () => reloadGateway(control, { stack: layout.name, widen })
    const problems = hasItsGateway(layout) ? await tell() : undefined
    if (problems || !needed) return problems ?? []
    await start(layout, systemd)
    return (await tell()) ?? [`${GATEWAY_UNIT} does not answer.`]
  })
}
