// The small files by which units' scripts and socket-gen tell each other how a stack is doing.
import { join } from 'node:path'
import type { Layout } from './layout.js'

/** A line for each service, with the fingerprint of what is installed. */
export const versionsFile = ({ stateDir }: Layout): string => join(stateDir, 'versions')

/** The part of each service's record that outlasts a boot. */
export const recordsDir = ({ stateDir }: Layout): string => join(stateDir, 'records')

/** The marks of jobs with `start: once`, which outlast both a boot and `down`. */
export const doneDir = ({ stateDir }: Layout): string => join(stateDir, 'done')

export const operationFile = ({ stateDir }: Layout): string => join(stateDir, 'operation.json')

/** Commands that change the stack take turns by it. It lies beside the stack's directory, since `down` removes that. */
export const lockFile = ({ runtimeDir }: Layout): string => `${runtimeDir}.lock`

export const STOPPED_DROP_IN = 'socket-gen-stopped.conf'

/** While this exists, nothing can start that unit. */
export const stoppedFile = ({ unitDir }: Layout, unit: string): string => join(unitDir, `${unit}.d`, STOPPED_DROP_IN)

/** A directory for each container of `run`, named SERVICE+ID. No service's name starts with "+". */
export const oneOffsDir = ({ privateDir }: Pick<Layout, 'privateDir'>): string => join(privateDir, '+run')

/** What a stack does on timers. The "_" keeps their units apart from the services'. */
export const TASKS = { backup: '_backup', update: '_update' } as const

/** The exit status of a watcher that has nothing to watch, and is not to be started again until it has. */
export const WATCHER_ASLEEP = 75

export const watcherMarks = ({ runtimeDir }: Layout) => ({
  /** Whoever has work for the watcher makes this file. It stays until a pass begins, so no call is missed. */
  wake: join(runtimeDir, 'watch.wake'),
  /** The last watcher went to sleep with nothing left undone. */
  asleep: join(runtimeDir, 'watch.asleep'),
})

export function serviceFiles(layout: Layout, service: string) {
  const dir = join(layout.privateDir, service)
  return {
    dir,
    pid: join(dir, 'pid'),
    record: join(dir, 'record'),
    lasting: join(recordsDir(layout), service),
    /** A job that fails renames it to `held`, and is not tried again until that is gone. */
    oneTry: join(dir, 'one-try'),
    held: join(dir, 'held'),
    /** The fingerprint with which a job last succeeded. */
    done: (once: boolean) => (once ? join(doneDir(layout), service) : join(dir, 'done')),
    /** The proxy sees this one. It is missing while the service sleeps. */
    awake: join(layout.routedDir, `${service}+awake`),
  }
}
