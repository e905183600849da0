import { readRecord, runningPid } from '../installed/service/record.js'
import { stored } from '../installed/stored.js'
import type { Layout } from '../stack/paths/layout.js'
import { ifPossible } from '../system/if-possible.js'

/** While `work` goes on, kills each container that has been stopping for so many seconds. systemd still sees a stop that was asked for. */
export async function withDeadline<Result>(
  layout: Layout,
  seconds: number | undefined,
  work: () => Promise<Result>,
): Promise<Result> {
  if (seconds === undefined) return work()
  const units = stored.installed.peek(layout)?.facts?.filter(({ container }) => container) ?? []
  const stoppingSince = new Map<number, number>()
  const timer = setInterval(() => {
    for (const { stem } of units) {
      const pid = readRecord(layout, stem).phase === 'stopping' && runningPid(layout, stem)
      if (!pid) continue
      const since = stoppingSince.get(pid) ?? Date.now()
      stoppingSince.set(pid, since)
      if (Date.now() - since >= seconds * 1000) ifPossible(() => process.kill(pid, 'SIGKILL'))
    }
  }, 100)
  return work().finally(() => clearInterval(timer))
}
