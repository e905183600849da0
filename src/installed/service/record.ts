import { existsSync } from 'node:fs'
import { join } from 'node:path'
import { type Layout, serviceFiles } from '../../stack/paths/layout.js'
import { readIfExists } from '../../system/files.js'
import type { ServiceRecord } from '../formats.js'
import { lastingFromMarks, recordFromMarks, runsOnMarks } from '../migration.js'

const fieldsIn = (line = ''): Partial<ServiceRecord> =>
  Object.fromEntries([...line.matchAll(/(\w+)=([\w+-]+)/g)].map(([, key = '', value]) => [key, value]))

/** The part that lasts until a reboot. `dir` is the service's own. */
export function readLiveRecord(dir: string): ServiceRecord {
  const line = runsOnMarks(dir) ? undefined : readIfExists(join(dir, 'record'))
  return line === undefined ? recordFromMarks(dir) : { phase: 'down', ...fieldsIn(line) }
}

export function readRecord(layout: Layout, service: string): ServiceRecord {
  const { dir, lasting } = serviceFiles(layout, service)
  return { ...(lastingFromMarks(layout, service) ?? fieldsIn(readIfExists(lasting))), ...readLiveRecord(dir) }
}

export const hasFailedLastRun = ({ result }: ServiceRecord): boolean | undefined =>
  result === undefined ? undefined : result !== 'ok' && result !== 'stopped'

/** The first process of the service's container, if that runs. */
export function runningPid(layout: Layout, service: string): number | undefined {
  const pid = Number(readIfExists(serviceFiles(layout, service).pid))
  return pid > 0 && existsSync(`/proc/${pid}`) ? pid : undefined
}
