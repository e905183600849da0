// Says what a slow start is waiting for, so that a wrong `port` is plain at once.
import { isDeepStrictEqual } from 'node:util'
import { openPorts } from '../../doctor/listening.js'
import type { UnitFacts } from '../../stack/plans/units.js'
import { latestLine } from '../../system/systemd/journal.js'
import type { Progress } from '../progress.js'
import type { Session } from '../session.js'

const FIRST_WORD_MS = 2000
const LONGEST_SILENCE_MS = 15_000

function goalOf({ job, awaits = [] }: UnitFacts, ports: number[]): string {
  const goals = awaits.flatMap((condition) => {
    if (condition === 'healthy') return 'pass its health check'
    if (condition === 'socket') return 'create its socket'
    if (condition === 'started') return []
    const port = Number(condition.slice('port:'.length))
    return ports.includes(port) && awaits.length > 1 ? [] : `listen on port ${port}`
  })
  return job ? 'finish' : goals.join(' and ') || 'start'
}

export class SlowStarts {
  private readonly began = new Date()
  private next = Date.now() + FIRST_WORD_MS
  private readonly said = new Map<string, Progress>()

  constructor(private readonly to: Session) {}

  /** Speaks less and less often, and only of what has changed. */
  async tell(units: UnitFacts[]): Promise<void> {
    if (Date.now() < this.next || units.length === 0) return
    this.next = Date.now() + Math.min(Date.now() - this.began.getTime(), LONGEST_SILENCE_MS)
    for (const event of await this.describe(units)) {
      if (!isDeepStrictEqual(event, this.said.get(event.service))) this.to.tell(event)
      this.said.set(event.service, event)
    }
  }

  describe(units: UnitFacts[]) {
    const { layout } = this.to
    return Promise.all(
      units.map(async (unit) => {
        const ports = openPorts(layout, unit.stem) ?? []
        const line = await latestLine(layout.scope, unit.name, this.began)
        const goal = goalOf(unit, ports)
        return { type: 'slow-start' as const, service: unit.stem, goal, ports: unit.job ? undefined : ports, line }
      }),
    )
  }
}
