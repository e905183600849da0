import { join } from 'node:path'
import { InputError, UserError } from '../../errors.js'
import { withoutStopped } from '../../installed/service/intent.js'
import { discoveryRoots, type Plan } from '../../stack/plans/proxy.js'
import { makeDirectory } from '../../system/files.js'
import { tryLock } from '../../system/lock.js'
import { createLog } from '../../system/log.js'
import { notifyReady } from '../../system/systemd/manager.js'
import { Loop, reconcileOnce } from '../loop.js'
import { withSoundGuests } from './guests.js'
import { StackReconciler } from './reconciler.js'
import { sleeper } from './sleep.js'

/** Resolves after the first pass. Unless `once` is set, the loop then keeps the process alive. */
export async function watchStack(
  plan: Plan,
  { once, sleep, delay }: { once: boolean; sleep?: boolean; delay?: number },
): Promise<void> {
  const { layout } = plan
  if (layout.front)
    throw new InputError(`The stack "${layout.name}" has no watcher: "${layout.front}" serves its routes.`)
  makeDirectory(layout.runtimeDir, 0o700)
  if (!tryLock(join(layout.runtimeDir, 'watch.lock'))) {
    throw new UserError(
      `The stack "${layout.name}" has a watcher already. If it is up, that is ${layout.name}-watch.service.`,
    )
  }
  const log = createLog()
  const roots = discoveryRoots(plan)
  // Whatever changes a guest, or stops or starts a service, restarts this watcher. So both are read just once.
  const served = withoutStopped(await withSoundGuests(plan, (text) => log.warn(text)))
  const { reconcile, certificates } = new StackReconciler(served, log)
  if (once) return reconcileOnce(roots, reconcile, log)

  const afterPass = sleep ? sleeper(layout, () => loop.idle && certificates.settled, log) : undefined
  const loop: Loop = new Loop(roots, reconcile, log, { delay, afterPass })
  certificates.watch(() => loop.force())
  for (const signal of ['SIGINT', 'SIGTERM']) process.once(signal, () => loop.stop())
  if (!(await loop.start())) {
    loop.stop()
    throw new UserError('The first pass failed, for the reason above.')
  }
  log.info(`Watching ${roots.join(', ')}.`)
  // Node cannot send the datagram that systemd waits for.
  await notifyReady()
}
