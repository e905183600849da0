import { printed } from '../deploy/plan/step.js'
import type { UpResult } from '../deploy/report/result.js'
import { warnOf } from './style.js'

/** Tells what `up` did, or would do. */
export function printUp(result: UpResult, dryRun: boolean, print: (line: string) => void): void {
  if (result.diff) print(result.diff)
  if (dryRun) for (const [i, action] of result.steps.entries()) print(`${i + 1}. ${printed(action)}`)
  const steps = [
    [dryRun ? 'Would pull' : 'Pulled', result.pulled],
    [dryRun ? 'Would build' : 'Built', result.built],
    [dryRun ? 'Would remove' : 'Removed', result.stopped],
    [dryRun ? 'Would start' : 'Started', result.started],
    [dryRun ? 'Would restart' : 'Restarted', result.restarted],
    ['Asleep until used:', result.asleep],
  ] as const
  for (const [verb, items] of steps) if (items.length > 0) print(`${verb} ${items.join(', ')}`)
  const done = [result.written, result.removed, ...steps.map(([, items]) => items)].flat()
  if (done.length === 0) print(`${result.stack} is up to date.`)
  if (!dryRun) for (const { url, service } of result.routes) print(`  ${url} → ${service}`)
  for (const { service, network } of result.networked) print(`  ${service} has a real network: ${network}`)
  warnOf(result.warnings)
}
