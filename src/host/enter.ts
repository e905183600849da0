import { isatty } from 'node:tty'
import { InputError, UserError } from '../errors.js'
import type { Layout } from '../layout.js'
import { output, run } from './exec.js'
import { requireSystemd } from './preflight.js'
import { unitsOfServices } from './restart.js'
import { Systemd } from './systemd.js'

/** Runs a command in a service's container, and resolves to its exit status. */
export async function execIn(layout: Layout, service: string, command: string[], user?: string): Promise<number> {
  await requireSystemd(layout)
  const systemd = new Systemd(layout.scope)
  const [unit] = unitsOfServices(layout, [service]).sort((a, b) => a.replica - b.replica)
  if (!unit?.container) throw new InputError(`${service} is not a container.`)
  if (!unit.atBoot) {
    // A unit that wants it wakes it, and keeps it awake for as long as this process lives.
    const wanting = ['Wants', 'After'].map((key) => `--property=${key}=${unit.name}`)
    await output([
      'systemd-run',
      systemd.flag,
      '--quiet',
      '--collect',
      ...wanting,
      'tail',
      `--pid=${process.pid}`,
      '-f',
      '/dev/null',
    ])
  }
  const { SubState } = (await systemd.show([unit.name], 'SubState')).get(unit.name) ?? {}
  // One that is not ready yet is just what people need to look into.
  if (SubState !== 'running' && SubState !== 'start-post') {
    throw new UserError(`${service} is not running. See "socket-gen logs ${service}".`)
  }
  const flags = ['--interactive', ...(isatty(0) && isatty(1) ? ['--tty'] : []), ...(user ? [`--user=${user}`] : [])]
  const container = unit.name.replace(/\.service$/, '')
  return (await run(['podman', 'exec', ...flags, container, ...command], { stdio: 'inherit' })).status
}
