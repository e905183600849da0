// The small files by which units' scripts and socket-gen tell each other how a service is doing.
import { join } from 'node:path'
import type { Layout } from './layout.js'

/** A line for each service, with the fingerprint of what is installed. */
export const versionsFile = ({ stateDir }: Layout): string => join(stateDir, 'versions')

/** A file for each service that has been ready at least once. */
export const startedDir = ({ stateDir }: Layout): string => join(stateDir, 'started')

/** The marks of jobs with `start: once`, which outlast both a boot and `down`. */
export const doneDir = ({ stateDir }: Layout): string => join(stateDir, 'done')

/** Who has written to each volume and directory. It outlasts `down`, as the data does. */
export const ownersFile = ({ stateDir }: Layout): string => join(stateDir, 'owners.json')

/** It is there from a restore's first change until its end. It outlasts `down`, as the data does. */
export const restoringFile = ({ stateDir }: Layout): string => join(stateDir, 'restoring')

/** It is there while the unfinished update is one of `update`, which may be finished with nobody watching. */
export const updatingFile = ({ stateDir }: Layout): string => join(stateDir, 'updating')

export const resultsDir = ({ stateDir }: Layout): string => join(stateDir, 'results')

export const STOPPED_DROP_IN = 'socket-gen-stopped.conf'

/** While this exists, nothing can start that unit. */
export const stoppedFile = ({ unitDir }: Layout, unit: string): string => join(unitDir, `${unit}.d`, STOPPED_DROP_IN)

/** A directory for each container of `run`, named SERVICE+ID. No service's name starts with "+". */
export const oneOffsDir = ({ privateDir }: Pick<Layout, 'privateDir'>): string => join(privateDir, '+run')

/** What a stack does on timers. The "_" keeps their units apart from the services'. */
export const TASKS = { backup: '_backup', update: '_update' } as const

/** updates.json: what `update` last did. */
export interface Updates {
  checked: string
  updated: string[]
  /** By the image's name. It is not tried again until the registry has another. */
  refused: Record<string, { id: string; why: string }>
}

export const updatesFile = ({ stateDir }: Layout): string => join(stateDir, 'updates.json')

/** The exit status of a watcher that has nothing to watch, and is not to be started again until it has. */
export const WATCHER_ASLEEP = 75

export const watcherMarks = ({ runtimeDir }: Layout) => ({
  /** Whoever has work for the watcher makes this file. It stays until a pass begins, so no call is missed. */
  wake: join(runtimeDir, 'watch.wake'),
  /** The last watcher went to sleep with nothing left undone. */
  asleep: join(runtimeDir, 'watch.asleep'),
})

export function marksOf(layout: Layout, service: string) {
  const dir = join(layout.privateDir, service)
  return {
    dir,
    pid: join(dir, 'pid'),
    /** There from when the container takes requests until it begins to stop. */
    ready: join(dir, 'pid.ready'),
    /** The fingerprint with which the running container was started. */
    version: join(dir, 'pid.version'),
    unhealthy: join(dir, 'pid.unhealthy'),
    /** The status or signal of its last failure. */
    exit: join(dir, 'pid.exit'),
    /** How often it has been started. */
    starts: join(dir, 'starts'),
    started: join(startedDir(layout), service),
    /** A job that fails renames it to `held`, and is not tried again until that is gone. */
    oneTry: join(dir, 'one-try'),
    held: join(dir, 'held'),
    /** The fingerprint with which a job last succeeded. */
    done: (once: boolean) => (once ? join(doneDir(layout), service) : join(dir, 'done')),
    /** How the last run of a scheduled job or a task ended, and when. */
    result: join(resultsDir(layout), service),
    /** The proxy sees this one. It is missing while the service sleeps. */
    awake: join(layout.routedDir, `${service}+awake`),
  }
}
