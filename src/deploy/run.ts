// `run`: one more container of a service. Its command line is quadlet's own for the installed unit, so it has every setting.
import { randomBytes } from 'node:crypto'
import { rmSync } from 'node:fs'
import { homedir } from 'node:os'
import { basename, dirname, join } from 'node:path'
import { setTimeout as sleep } from 'node:timers/promises'
import { installedUnitFiles } from '../installed/installation.js'
import { InputError, UserError } from '../errors.js'
import { commandWords, readSystemdEnvFile } from '../quadlet/text/serialise.js'
import type { Startable } from '../quadlet/facts.js'
import type { Layout } from '../stack/paths/layout.js'
import { marksOf, oneOffsDir } from '../stack/paths/files.js'
import { account } from '../system/account.js'
import { listDirectory, makeDirectory, readIfExists, writeAtomically } from '../system/files.js'
import { inForeground } from '../system/process/launch.js'
import { awaitLock } from '../system/lock.js'
import { generateService } from '../system/podman/cli.js'
import { type Release, requireSystemd, Systemd } from '../system/systemd/manager.js'
import { unitsOfServices } from '../installed/units.js'

type Say = (text: string) => void

/** Stands where the flags end and the image begins. */
const MARK = '--socket-gen-end-of-flags'

/** What makes a container the service itself: its name, pid file, hook, ports and health check. */
const SERVICE_ONLY =
  /^(ContainerName|PublishPort|Notify|Health\w+)=|^PodmanArgs="?--(pidfile|health-cmd)=|^GlobalArgs="?--hooks-dir=/

/** What quadlet adds so that systemd can supervise it. */
const SUPERVISION = /^(-d|--replace|--(cidfile|sdnotify|cgroups)=.*)$/

async function commandLineOf(layout: Layout, stem: string, text: string) {
  const ownSocket = `${marksOf(layout, stem).dir}/run:`
  const lines = text.split('\n').filter((line) => !SERVICE_ONLY.test(line) && !line.includes(ownSocket))
  const service = await generateService(`${lines.join('\n')}\n[Container]\nPodmanArgs=${MARK}\n`, layout.scope)
  const { username, uid } = account()
  const name = `${layout.name}-${stem}`
  const specifiers = {
    t: dirname(dirname(layout.runtimeDir)),
    h: homedir(),
    u: username,
    U: String(uid),
    N: name,
    n: `${name}.service`,
  }
  const [podman = '', ...words] = commandWords(/^ExecStart=(.*)$/m.exec(service)?.[1] ?? '', specifiers)
  const at = words.indexOf(MARK)
  if (at < 0) throw new UserError(`Quadlet made no command of the unit of ${stem}. Run "socket-gen doctor".`)
  return { podman, flags: words.slice(0, at).filter((word) => !SUPERVISION.test(word)), rest: words.slice(at + 1) }
}

/** The service's own hook, for another pid file. The gateway finds the container by that. */
function hookFlags(layout: Layout, stem: string, dir: string): string[] {
  const hook = readIfExists(join(layout.filesDir, 'hooks', `${layout.name}-${stem}`, 'hook.json'))
  if (!hook) return []
  const [theirs = '', ours] = [marksOf(layout, stem).pid, join(dir, 'pid')].map((path) => JSON.stringify(path))
  writeAtomically(join(dir, 'hook.json'), hook.split(theirs).join(ours))
  return [`--hooks-dir=${dir}`]
}

/** Waits for a scheduled job's run, and keeps the next from starting until this process ends. */
async function takeTurn(layout: Layout, { name, stem }: Startable, say: Say): Promise<Release> {
  const systemd = new Systemd(layout.scope)
  awaitLock(join(layout.runtimeDir, `${stem}+run.lock`), `running ${stem}`, say)
  const release = await systemd.holdBack([name])
  const runs = async () => /ing$/.test((await systemd.show([name], 'ActiveState')).get(name)?.ActiveState ?? '')
  if (await runs()) say(`Waiting for the scheduled run of ${stem}`)
  while (await runs()) await sleep(1000)
  return release
}

/** Those of these services that have a container of `run` just now. */
export const withOneOffs = (layout: Layout, stems: string[]): string[] =>
  stems.filter((stem) => listDirectory(oneOffsDir(layout)).some((dir) => dir.startsWith(`${stem}+`)))

/** Resolves to the command's exit status. `given` are more flags for podman. */
export async function runOneOff(
  layout: Layout,
  service: string,
  command: string[],
  given: string[],
  say: Say,
): Promise<number> {
  await requireSystemd(layout)
  const [unit] = unitsOfServices(layout, [service]).sort((a, b) => a.replica - b.replica)
  if (!unit?.container || unit.owner === 'proxy') throw new InputError(`${service} is not a service.`)
  const { content = '' } =
    installedUnitFiles(layout).find(({ path }) => basename(path) === `${layout.name}-${unit.stem}.container`) ?? {}
  const id = randomBytes(6).toString('hex')
  const [name, dir] = [`${layout.name}_run_${unit.stem}_${id}`, join(oneOffsDir(layout), `${unit.stem}+${id}`)]

  const clearUp = [
    ['podman', 'rm', '--force', '--ignore', '--volumes', '--time=0', name],
    ['rm', '-rf', dir],
  ]
  makeDirectory(layout.runtimeDir, 0o700)
  // With a command of its own it is no run of the job, and a shell should not hold the schedule up.
  const endTurn = unit.job === 'timer' && command.length === 0 ? await takeTurn(layout, unit, say) : undefined
  const needed = unit.after.filter((other) => other.endsWith('.service'))
  const [{ podman, flags, rest }, release] = await Promise.all([
    commandLineOf(layout, unit.stem, content),
    new Systemd(layout.scope).standBy(needed, clearUp),
  ])
  makeDirectory(dir, 0o700)
  const own = [`--name=${name}`, `--pidfile=${join(dir, 'pid')}`, '--log-driver=none', '--no-healthcheck', ...given]
  const variables = readSystemdEnvFile(readIfExists(join(layout.filesDir, 'env', `${unit.stem}+multiline.env`)) ?? '')
  // If this process is killed, podman must not go on to make a container that nobody removes.
  const argv = ['setpriv', '--pdeathsig=KILL', podman, ...hookFlags(layout, unit.stem, dir), ...flags, ...own]
  const status = await inForeground([...argv, ...(command.length > 0 ? [...rest.slice(0, 1), ...command] : rest)], {
    ...process.env,
    ...Object.fromEntries(variables),
  })
  rmSync(dir, { recursive: true, force: true })
  await Promise.all([release(), endTurn?.()])
  return status
}
