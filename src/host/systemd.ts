import type { Scope } from '../layout.js'
import { output, type Result, run } from './exec.js'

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

  /** Resolves to a test of whether one of a stack's units was active just now. */
  async activity(stack: string): Promise<(unit: string) => boolean> {
    const states = await this.states(`${stack}-*`)
    return (unit) => states.get(unit)?.active === 'active'
  }
}
