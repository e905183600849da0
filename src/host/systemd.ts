import type { Scope } from '../layout.js'
import { output, type Result, run } from './exec.js'

interface JournalEntry {
  /** Bytes, if it is not plain text. */
  MESSAGE?: string | number[]
  PODMAN_EVENT?: string
}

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

  /** Not --unit, which misses the last words of a process that is gone before the journal can look up its unit. */
  journalctl(units: string[]): string[] {
    const [prefix, uid] = this.scope === 'user' ? ['USER_', process.getuid?.()] : ['', 0]
    const matches = units.flatMap((unit) => [
      `_SYSTEMD_${prefix}UNIT=${unit}`,
      `${prefix}UNIT=${unit}`,
      `SYSLOG_IDENTIFIER=${unit.replace(/\.service$/, '')}`,
    ])
    return ['journalctl', ...matches.flatMap((match) => ['+', match, `_UID=${uid}`]).slice(1)]
  }

  async lastLines(unit: string, since: Date): Promise<string> {
    const flags = ['--lines=500', '--output=json', '--all', '--quiet', `--since=@${since.getTime() / 1000}`]
    const { stdout } = await run([...this.journalctl([unit]), ...flags])
    const entries = stdout.split('\n').flatMap((line) => (line ? (JSON.parse(line) as JournalEntry) : []))
    // podman's own events and container ids bury what the service said.
    const noise = /^[\da-f]{64}$|^conmon \w+ <nwarn>: .*cgroup|^$/
    const lines = entries
      .filter((entry) => !entry.PODMAN_EVENT)
      .map(({ MESSAGE = '' }) => Buffer.from(MESSAGE).toString().trimEnd())
      .filter((line) => !noise.test(line))
    // A service that is restarted says the same each time.
    return [...new Set(lines)].slice(-20).join('\n')
  }
}
