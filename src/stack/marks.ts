// The small files by which units' scripts and socket-gen tell each other how a service is doing.
import { join } from 'node:path'
import type { Layout } from './layout.js'

/** A line for each service, with the fingerprint of what is installed. */
export const versionsFile = ({ stateDir }: Layout): string => join(stateDir, 'versions')

/** A file for each service that has been ready at least once. */
export const startedDir = ({ stateDir }: Layout): string => join(stateDir, 'started')

/** The marks of jobs with `start: once`, which outlast both a boot and `down`. */
export const doneDir = ({ stateDir }: Layout): string => join(stateDir, 'done')

export function marksOf(layout: Layout, service: string) {
  const dir = join(layout.privateDir, service)
  return {
    dir,
    pid: join(dir, 'pid'),
    /** The fingerprint with which the running container was started. */
    version: join(dir, 'pid.version'),
    unhealthy: join(dir, 'pid.unhealthy'),
    /** The status or signal of its last failure. */
    exit: join(dir, 'pid.exit'),
    /** How often it has been started. */
    starts: join(dir, 'starts'),
    started: join(startedDir(layout), service),
    /** A job that finds this renames it to `held`, and is not tried again until that is gone. */
    oneTry: join(dir, 'one-try'),
    held: join(dir, 'held'),
    /** The fingerprint with which a job last succeeded. */
    done: (once: boolean) => (once ? join(doneDir(layout), service) : join(dir, 'done')),
    /** The proxy sees this one. It is missing while the service sleeps. */
    awake: join(layout.routedDir, `${service}+awake`),
  }
}
