// At shutdown, the system gives a user's manager a limited time to stop everything, and then kills what is left.
import type { Stack } from '../stack/model.js'
import { account } from '../system/account.js'
import { run } from '../system/process/run.js'
import type { Scope } from '../system/scope.js'
import { type Finding, ok, warning } from './finding.js'

const SECONDS: Record<string, number> = { us: 1e-6, ms: 1e-3, s: 1, min: 60, h: 3600, d: 86_400 }

/** What units add to a grace period, and time for the other services to stop. */
const MARGIN_SECONDS = 60

/** Reads a time as systemctl prints it. Weeks and more are as good as no limit. */
export const secondsOf = (text: string): number =>
  text
    .trim()
    .split(' ')
    .reduce((sum, part) => sum + (parseFloat(part) * (SECONDS[part.replace(/^[\d.]+/, '')] ?? NaN) || Infinity), 0)

export const longestGrace = ({ proxy, services }: Stack): number =>
  Math.max(...[proxy, ...services].map((each) => each.stop_grace_period))

export async function checkStopTime(stack: Stack, scope: Scope): Promise<Finding[]> {
  if (scope === 'system') return []
  const check = 'stop time'
  const manager = `user@${account().uid}.service`
  const show = ['systemctl', '--system', 'show', '--value', '--property=TimeoutStopUSec']
  const { status, stdout } = await run([...show, manager])
  if (status !== 0) return []
  const limit = secondsOf(stdout)
  const cut = [{ ...stack.proxy, group: 'the proxy' }, ...stack.services].filter(
    (each) => each.stop_grace_period > limit * 1000,
  )
  if (cut.length === 0) return [ok(check, 'A shutdown leaves time for each stop_grace_period.')]
  const names = [...new Set(cut.map(({ group }) => group))].join(', ')
  const needed = Math.ceil(longestGrace(stack) / 1000) + MARGIN_SECONDS
  const dir = `/etc/systemd/system/${manager}.d`
  // Drop-ins apply in the order of their names, and some distributions ship a "timeout.conf".
  const write = `printf '[Service]\\nTimeoutStopSec=${needed}\\n' | sudo tee ${dir}/zz-stop-time.conf`
  const message = `At shutdown, ${manager} is killed after ${stdout.trim()}, which cuts short the stop_grace_period of ${names}.`
  return [warning(check, message, `Run: sudo mkdir -p ${dir} && ${write} && sudo systemctl daemon-reload`)]
}
