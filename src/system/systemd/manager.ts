import { existsSync } from 'node:fs'
import { UserError } from '../../errors.js'
import { account } from '../account.js'
import { output, type Result, run } from '../process/run.js'
import type { Scope } from '../scope.js'

export type Release = () => Promise<unknown>

export class Systemd {
  /** Selects the manager for systemctl and its kin. */
  readonly flag: string

  constructor(readonly scope: Scope) {
    this.flag = `--${scope}`
  }

  /** Does nothing when given no unit. */
  async ctl(verb: string, units: string[], ...flags: string[]): Promise<void> {
    if (units.length > 0) await output(['systemctl', this.flag, verb, ...flags, '--', ...units])
  }

  /** The same, for when the caller will look at the units afterwards. */
  async attempt(verb: string, units: string[], ...flags: string[]): Promise<Result | undefined> {
    return units.length > 0 ? run(['systemctl', this.flag, verb, ...flags, '--', ...units]) : undefined
  }

  async reload(): Promise<void> {
    await output(['systemctl', this.flag, 'daemon-reload'])
  }

  /** A property that systemd repeats comes as lines. */
  async show<Key extends string>(units: string[], ...keys: Key[]): Promise<Map<string, Partial<Record<Key, string>>>> {
    if (units.length === 0) return new Map()
    const text = await output(['systemctl', this.flag, 'show', `--property=Id,${keys.join(',')}`, '--', ...units])
    const blocks = text.split('\n\n').map((block) => {
      const values: Record<string, string> = {}
      for (const [, key = '', value = ''] of block.matchAll(/^(\w+)=(.*)$/gm)) {
        values[key] = key in values ? `${values[key]}\n${value}` : value
      }
      return values as Record<Key | 'Id', string>
    })
    return new Map(blocks.map((block) => [block.Id, block]))
  }

  /** The state of each unit that systemd has in memory. Much cheaper than `show` for many units. */
  async states(pattern: string): Promise<Map<string, { active: string; sub: string }>> {
    const text = await output(['systemctl', this.flag, 'list-units', '--all', '--output=json', '--', pattern])
    const units = JSON.parse(text) as { unit: string; active: string; sub: string }[]
    return new Map(units.map(({ unit, active, sub }) => [unit, { active, sub }]))
  }

  /** Starts a unit, and keeps it wanted for as long as this process lives. */
  async keepAwake(unit: string): Promise<void> {
    await this.untilWeEnd([`--property=Wants=${unit}`, `--property=After=${unit}`])
  }

  /** The same for several, without waiting for them. Resolves to the function that ends it sooner. */
  want(units: string[]): Promise<Release> {
    return this.transient(units, `--property=Wants=${units.join(' ')}`)
  }

  /** Makes any start of these units wait, until the returned function is called or this process ends. */
  holdBack(units: string[]): Promise<Release> {
    return this.transient(units, `--property=Before=${units.join(' ')}`, '--service-type=oneshot')
  }

  /** Starts these units and keeps them wanted. When this process or else the process `pid` ends, however it does, the commands are run. */
  async standBy(
    units: string[],
    commands: string[][],
    { pid = process.pid, flags = [] as string[] } = {},
  ): Promise<Release> {
    const name = `socket-gen_${crypto.randomUUID()}.service`
    const line = (argv: string[]) => argv.map((word) => JSON.stringify(word.replace(/[%$]/g, '$&$&'))).join(' ')
    const wanting = units.length > 0 ? ['Wants', 'After'].map((key) => `--property=${key}=${units.join(' ')}`) : []
    const atEnd = commands.map((argv) => `--property=ExecStopPost=${line(argv)}`)
    await this.untilWeEnd([`--unit=${name}`, ...wanting, ...atEnd, ...flags], pid)
    return () => this.attempt('stop', [name], '--no-block')
  }

  /** When each timer fires next, in milliseconds since 1970. */
  async nextTimes(pattern: string): Promise<Map<string, number>> {
    const text = await output(['systemctl', this.flag, 'list-timers', '--all', '--output=json', '--', pattern])
    const timers = JSON.parse(text) as { unit: string; next: number | null }[]
    return new Map(timers.flatMap(({ unit, next }) => (next ? [[unit, next / 1000]] : [])))
  }

  private async transient(units: string[], ...flags: string[]): Promise<Release> {
    if (units.length === 0) return () => Promise.resolve()
    const name = `socket-gen_${crypto.randomUUID()}.service`
    await this.untilWeEnd(['--no-block', `--unit=${name}`, '--property=SuccessExitStatus=SIGTERM', ...flags])
    let stopped: Promise<unknown> | undefined
    return () => (stopped ??= this.attempt('stop', [name]))
  }

  private async untilWeEnd(flags: string[], pid = process.pid): Promise<void> {
    const tail = ['tail', `--pid=${pid}`, '-f', '/dev/null']
    await output(['systemd-run', this.flag, '--quiet', '--collect', ...flags, ...tail])
  }

  /** Has systemd run a program, so that it is outside this process's sandbox. */
  runOutside(argv: string[], timeout: number): Promise<Result> {
    const words = argv.map((word) => word.replaceAll('$', '$$$$'))
    return run(['systemd-run', this.flag, '--quiet', '--wait', '--pipe', '--collect', '--', ...words], { timeout })
  }

  /** Resolves to a test of whether a unit named `PREFIX-…` was active just now, or had a path unit waiting to start it. */
  async activity(prefix: string): Promise<(unit: string) => boolean> {
    const states = await this.states(`${prefix}-*`)
    const is = (unit: string, ...wanted: string[]) => wanted.includes(states.get(unit)?.active ?? '')
    return (unit) =>
      is(unit, 'active') || (is(unit, 'inactive', 'deactivating') && is(unit.replace(/\.service$/, '.path'), 'active'))
  }
}

/** The first with StopPropagatedFrom=, by which bridges stop with their services. */
const OLDEST_SYSTEMD = 249

/** The manager's version, or else why it will not do and what to do about it. */
export async function reachSystemd(scope: Scope): Promise<{ version: string } | { message: string; fix: string }> {
  const { status, stdout, stderr } = await run(['systemctl', `--${scope}`, 'show', '--property=Version'])
  const version = stdout.trim().replace('Version=', '')
  if (Number(/\d+/.exec(version)?.[0]) < OLDEST_SYSTEMD)
    return {
      message: `systemd ${version} is too old: ${OLDEST_SYSTEMD} or later is needed.`,
      fix: 'Upgrade to a later release of your distribution.',
    }
  if (status === 0) return { version }
  if (!existsSync('/run/systemd/system'))
    return {
      message: 'This machine does not run systemd, which a stack needs.',
      fix: 'Use a Linux machine or VM that does. In WSL, set systemd=true under [boot] in /etc/wsl.conf.',
    }
  if (scope === 'system')
    return { message: `systemd cannot be reached: ${stderr.trim()}`, fix: 'Run: systemctl daemon-reexec' }
  const { username, uid } = account()
  const elsewhere = ![undefined, `/run/user/${uid}`].includes(process.env.XDG_RUNTIME_DIR)
  return {
    message: `Your own systemd cannot be reached. It runs only while you are logged in, and su or sudo is no login: ${stderr.trim()}`,
    fix: `Run: sudo loginctl enable-linger ${username}${elsewhere ? ' && unset XDG_RUNTIME_DIR' : ''}`,
  }
}

export async function requireSystemd({ scope }: { scope: Scope }): Promise<void> {
  const answer = await reachSystemd(scope)
  if ('fix' in answer) throw new UserError(`${answer.message}\n${answer.fix}`)
}

/** Tells systemd that this service is ready, if systemd started it. */
export async function notifyReady(): Promise<void> {
  if (process.env.NOTIFY_SOCKET) await run(['systemd-notify', '--ready'])
}

/** Why systemd cannot use this OnCalendar, if it cannot. */
export async function calendarComplaint(time: string): Promise<string | undefined> {
  const { status, stdout } = await run(['systemd-analyze', 'calendar', '--', time])
  if (status !== 0) return 'is no time that systemd can read. Try it with: systemd-analyze calendar'
  return /Next elapse: never/.test(stdout)
    ? 'lies in the past, or on a day that does not exist, so it would never run.'
    : undefined
}
