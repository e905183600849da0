// `run`: one more container of a service. Its command line is quadlet's own for the installed unit, so it has every setting.
import { randomBytes } from 'node:crypto'
import { rmSync } from 'node:fs'
import { homedir } from 'node:os'
import { dirname, join } from 'node:path'
import { setTimeout as sleep } from 'node:timers/promises'
import { InputError, UserError } from '../errors.js'
import { hasOneOff } from '../installed/service/intent.js'
import { observeUnits } from '../installed/service/observe.js'
import { unitsOfServices } from '../installed/installation.js'
import { commandWords, readSystemdEnvFile } from '../quadlet/text/serialise.js'
import { type Layout, oneOffsDir, serviceFiles } from '../stack/paths/layout.js'
import { RUN_LABEL } from '../stack/paths/names.js'
import type { UnitFacts } from '../stack/plans/units.js'
import { ENGINE_UNIT } from '../stack/privileges.js'
import { account } from '../system/account.js'
import { makeDirectory, readIfExists, writeAtomically } from '../system/files.js'
import { awaitLock } from '../system/lock.js'
import { generateService } from '../system/podman/cli.js'
import { inForeground } from '../system/process/launch.js'
import { type Release, requireSystemd, Systemd } from '../system/systemd/manager.js'
import type { Tell } from './progress.js'

/** Stands where the flags end and the image begins. */
const MARK = '--socket-gen-end-of-flags'

/** What quadlet adds so that systemd can supervise it. */
const SUPERVISION = /^(-d|--replace|--(cidfile|sdnotify|cgroups)=.*)$/

async function commandLineOf(layout: Layout, stem: string, text: string) {
  const service = await generateService(`${text}\n[Container]\nPodmanArgs=${MARK}\n`, layout.scope)
  const { username, uid } = account()
  const name = `${layout.name}-${stem}`
  const runtime = dirname(dirname(layout.runtimeDir))
  const specifiers = { t: runtime, h: homedir(), u: username, U: String(uid), N: name, n: `${name}.service` }
  const [podman = '', ...words] = commandWords(/^ExecStart=(.*)$/m.exec(service)?.[1] ?? '', specifiers)
  const at = words.indexOf(MARK)
  if (at < 0) throw new UserError(`Quadlet made no command of the unit of ${stem}. Run "socket-gen doctor".`)
  return { podman, flags: words.slice(0, at).filter((word) => !SUPERVISION.test(word)), rest: words.slice(at + 1) }
}

/** The service's own hook, for another pid file. The gateway finds the container by that. */
function hookFlags(layout: Layout, stem: string, dir: string): string[] {
  const hook = readIfExists(join(layout.filesDir, 'hooks', `${layout.name}-${stem}`, 'hook.json'))
  if (!hook) return []
  const [theirs = '', ours] = [serviceFiles(layout, stem).pid, join(dir, 'pid')].map((path) => JSON.stringify(path))
  writeAtomically(join(dir, 'hook.json'), hook.split(theirs).join(ours))
  return [`--hooks-dir=${dir}`]
}

/** Waits for a scheduled job's run, and keeps the next from starting until this process ends. */
async function takeTurn(layout: Layout, unit: UnitFacts, tell: Tell): Promise<Release> {
  const systemd = new Systemd(layout.scope)
  const { name, stem } = unit
  awaitLock(join(layout.runtimeDir, `${stem}+run.lock`), `running ${stem}`, (holder, doing) =>
    tell({ type: 'locked', doing, holder }),
  )
  const release = await systemd.holdBack([name])
  const runs = async () => !(await observeUnits(layout, [unit]))[0]?.atRest
  if (await runs()) tell({ type: 'await-schedule', target: stem })
  while (await runs()) await sleep(1000)
  return release
}

/** Those of these services that have a container of `run` just now. */
export const withOneOffs = (layout: Layout, stems: string[]): string[] =>
  stems.filter((stem) => hasOneOff(layout, stem))

export interface RunOptions {
  /** Print the container's id, and leave it running. */
  detach?: boolean
  /** Start nothing that the service depends on. */
  alone?: boolean
  /** Leave out the service's own command, even if no other is given. */
  bare?: boolean
}

/** Resolves to the command's exit status. `given` are more flags for podman. */
export async function runOneOff(
  layout: Layout,
  service: string,
  command: string[],
  given: string[],
  tell: Tell,
  options: RunOptions = {},
) {
  await requireSystemd(layout)
  const [unit] = unitsOfServices(layout, [service])
  if (!unit?.container || unit.owner === 'proxy') throw new InputError(`${service} is not a service.`)
  const id = randomBytes(6).toString('hex')
  const [name, dir] = [`${layout.name}_run_${unit.stem}_${id}`, join(oneOffsDir(layout), `${unit.stem}+${id}`)]

  const clearUp = [
    // Not by its name, which the user may have chosen, and another container may have.
    ['podman', 'rm', '--force', '--volumes', '--time=0', `--filter=label=${RUN_LABEL}=${id}`],
    ['rm', '-rf', dir],
  ]
  makeDirectory(layout.runtimeDir, 0o700)
  // With a command of its own it is no run of the job, and a shell should not hold the schedule up.
  const endTurn = unit.job === 'timer' && command.length === 0 ? await takeTurn(layout, unit, tell) : undefined
  const needed = unit.after.filter((other) => other === ENGINE_UNIT || (other.endsWith('.service') && !options.alone))
  const [{ podman, flags, rest }, release] = await Promise.all([
    commandLineOf(layout, unit.stem, unit.oneOff ?? ''),
    new Systemd(layout.scope).standBy(needed, options.detach ? [] : clearUp),
  ])
  makeDirectory(dir, 0o700)
  const own = [
    `--name=${name}`,
    `--pidfile=${join(dir, 'pid')}`,
    `--label=${RUN_LABEL}=${id}`,
    '--no-healthcheck',
    options.detach ? '--detach' : '--log-driver=none',
    ...given,
  ]
  const variables = readSystemdEnvFile(readIfExists(join(layout.filesDir, 'env', `${unit.stem}+multiline.env`)) ?? '')
  // If this process is killed, podman must not go on to make a container that nobody removes.
  const argv = ['setpriv', '--pdeathsig=KILL', podman, ...hookFlags(layout, unit.stem, dir), ...flags, ...own]
  const status = await inForeground(
    [...argv, ...(command.length > 0 || options.bare ? [...rest.slice(0, 1), ...command] : rest)],
    {
      ...process.env,
      ...Object.fromEntries(variables),
    },
  )
  const pid = options.detach && status === 0 && Number(readIfExists(join(dir, 'pid')))
  if (pid) await new Systemd(layout.scope).standBy(needed, clearUp, { pid })
  else rmSync(dir, { recursive: true, force: true })
  await Promise.all([release(), endTurn?.()])
  return status
}
