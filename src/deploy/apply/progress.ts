// Says what a slow start is waiting for, so that a wrong `port` is plain at once.
import { openPorts } from '../../doctor/listening.js'
import { printable } from '../../printable.js'
import type { Startable } from '../../quadlet/facts.js'
import type { Layout } from '../../stack/paths/layout.js'
import { latestLine } from '../../system/systemd/journal.js'

const FIRST_WORD_MS = 2000
const LONGEST_SILENCE_MS = 15_000

function goalOf({ job, awaits }: Startable, ports: number[]): string {
  const goals = awaits.flatMap((condition) => {
    if (condition === 'healthy') return 'pass its health check'
    if (condition === 'socket:') return 'create its socket'
    const port = Number(condition.slice('port:'.length))
    return ports.includes(port) && awaits.length > 1 ? [] : `listen on port ${port}`
  })
  return job ? 'finish' : goals.join(' and ') || 'start'
}

export class Progress {
  private readonly began = new Date()
  private next = Date.now() + FIRST_WORD_MS
  private readonly said = new Map<string, string>()

  constructor(private readonly to: { layout: Layout; say: (text: string) => void }) {}

  /** Speaks less and less often, and only of what has changed. */
  async tell(units: Startable[]): Promise<void> {
    if (Date.now() < this.next || units.length === 0) return
    this.next = Date.now() + Math.min(Date.now() - this.began.getTime(), LONGEST_SILENCE_MS)
    for (const unit of units) {
      const text = await this.describe([unit])
      if (text !== this.said.get(unit.name)) this.to.say(text)
      this.said.set(unit.name, text)
    }
  }

  async describe(units: Startable[]): Promise<string> {
    const { layout } = this.to
    const describe = async (unit: Startable) => {
      const ports = openPorts(layout, unit.stem) ?? []
      const line = await latestLine(layout.scope, unit.name, this.began)
      return [
        `Waiting for ${unit.stem} to ${goalOf(unit, ports)}.`,
        ...(unit.job ? [] : [`It listens on ${ports.length > 0 ? ports.join(', ') : 'no port'}.`]),
        ...(line ? [`Its latest line: ${printable(line).slice(0, 300)}`] : []),
      ].join(' ')
    }
    return (await Promise.all(units.map(describe))).join('\n')
  }
}
