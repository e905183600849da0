// Whether what `up` installed is still as it left it.
import { existsSync } from 'node:fs'
import { basename, join } from 'node:path'
import type { Installation } from '../installed/formats.js'
import { editedByHand } from '../installed/installation.js'
import { observeUnits } from '../installed/service/observe.js'
import { selfCommand } from '../package.js'
import { fileChanges, type PlannedFile } from '../quadlet/planned.js'
import type { Deployment } from '../quadlet/render.js'
import { type Layout, STOPPED_DROP_IN } from '../stack/paths/layout.js'
import { containerNameOf, STACK_LABEL, unitName } from '../stack/paths/names.js'
import type { UnitFacts } from '../stack/plans/units.js'
import { listDirectory, readIfExists } from '../system/files.js'
import { runningWithLabel } from '../system/podman/cli.js'
import { type Finding, ok, orOk, problem, warning } from './finding.js'

export interface Installed {
  layout: Layout
  files: PlannedFile[]
  state: Installation
  units: UnitFacts[]
  /** How the user runs a command on this stack. */
  command: (name: string) => string
}

/** Units name Node and socket-gen by their full paths, which a version manager or a reinstall changes. */
export function checkPrograms({ units, command }: Installed): Finding[] {
  const used = units.find(({ programs }) => programs)?.programs
  if (!used) return []
  const fix = `Run: ${command('up')}`
  const findings = selfCommand().flatMap((now, i) => {
    const [name, then = ''] = [i === 0 ? 'Node' : 'socket-gen', used[i]]
    if (!existsSync(then))
      return problem('moved', `${name} is no longer at ${then}, so the watcher cannot start again.`, fix)
    return then === now ? [] : warning('moved', `The stack runs the ${name} at ${then}, and this one is ${now}.`, fix)
  })
  return orOk(findings, 'moved', 'Node and socket-gen are where the units expect them.')
}

export function checkHandEdits({ layout, state, command }: Installed): Finding[] {
  const check = 'hand edits'
  const isOverride = (name: string) => name.endsWith('.conf') && name !== STOPPED_DROP_IN
  const move = 'Move its settings under "systemd:" in the stack file, and delete it.'
  const findings = Object.keys(state.files).flatMap((path) => {
    const content = readIfExists(path)
    if (content === undefined) return problem(check, `${path} has been deleted.`, `Run: ${command('up')}`)
    const dropIns = [...new Set([`${path}.d`, join(layout.unitDir, `${unitName(basename(path))}.d`)])]
      .flatMap((dir) => listDirectory(dir).flatMap((name) => (isOverride(name) ? join(dir, name) : [])))
      .map((file) => warning(check, `${file} overrides the stack file.`, move))
    if (!editedByHand(state, { path, content, mode: 0 })) return dropIns
    const fix = `See the edit with "${command('up --dry-run')}", move it to the stack file, and run: ${command('up')}`
    return [warning(check, `${path} has been edited by hand, and the next "up" replaces it.`, fix), ...dropIns]
  })
  return orOk(findings, check, 'The units are as they were written.')
}

export function checkCurrent({ state, files, command }: Installed, deployment: Deployment): Finding {
  const pending = fileChanges(files, deployment.files).filter(({ before }) => !before || !editedByHand(state, before))
  if (pending.length === 0) return ok('installed', 'The units match the stack file.')
  const names = pending.map(({ path }) => basename(path))
  const listed = names.length > 4 ? `${names.slice(0, 3).join(', ')} and ${names.length - 3} more` : names.join(', ')
  return warning('installed', `"up" would change ${listed}.`, `Run: ${command('up')}`)
}

export async function checkUnits({ layout, units, command }: Installed): Promise<Finding[]> {
  const findings = (await observeUnits(layout, units)).flatMap(({ unit, state, crashLoop }) => {
    const why = `See why with "${command('logs')}"`
    if (state === 'unhealthy') return problem('units', `${unit} is unhealthy.`, `${why}.`)
    if (state !== 'failed') return []
    return problem('units', `${unit} has failed. ${crashLoop ?? ''}`.trim(), `${why}, and then run: ${command('up')}`)
  })
  return orOk(findings, 'units', 'None has failed.')
}

// Once a tunnel module is loaded, the kernel puts its dead device in every network namespace.
const FALLBACK_TUNNEL = /^(tunl|sit|gre|gretap|erspan|ip_vti|ip6_vti|ip6tnl|ip6gre)0$/

/** Asks the kernel, and not podman, which knows only what it was told to do. */
export async function checkIsolation({ layout, state, files, units, command }: Installed): Promise<Finding[]> {
  const isolated: string[] = []
  const containers = await runningWithLabel(STACK_LABEL, layout.name)
  containers.sort((a, b) => String(a.Names).localeCompare(String(b.Names)))
  const findings = containers.flatMap(({ Names: [name = ''], Pid }) => {
    const devices = readIfExists(`/proc/${Pid}/net/dev`)
    // It has just stopped.
    if (devices === undefined) return []
    const others = (devices.match(/(?<=^ *)[^\s:]+(?=:)/gm) ?? []).filter(
      (device) => device !== 'lo' && !FALLBACK_TUNNEL.test(device),
    )
    if (others.length === 0) {
      isolated.push(name)
      return []
    }
    const unit = units.find((each) => each.container && containerNameOf(layout.name, each) === name)
    const edited = files.some((file) => unitName(basename(file.path)) === unit?.name && editedByHand(state, file))
    const network = !edited && unit?.network
    if (network) return ok('isolation', `${name} has the network "${network}", as the stack file asks.`)
    const fix = `Undo any hand edit, and run: ${command('up')} && ${command('restart')}`
    return problem('isolation', `${name} should have only lo, and has ${others.join(', ')}.`, fix)
  })
  if (isolated.length > 0) findings.unshift(ok('isolation', `Only lo in ${isolated.join(', ')}.`))
  return orOk(findings, 'isolation', 'No container is running.')
}
