// An image that starts as root does not say whom it will become, so that is seen only once it runs.
import type { Owners } from '../machine/owners.js'
import type { Service } from '../stack/model.js'
import { type Layout, serviceFiles } from '../stack/paths/layout.js'
import { mapsItself, storesOf } from '../stack/storage.js'
import { statIfPossible } from '../system/access.js'
import { account } from '../system/account.js'
import { readIfExists } from '../system/files.js'
import { type Process, processTree } from '../system/kernel/processes.js'
import { isWritableBy } from '../system/podman/ownership.js'
import { lastLines } from '../system/systemd/journal.js'
import { type Finding, warning } from './finding.js'

const CHECK = 'files'

const IN_COMPOSE = `In a Compose file, that goes under the service's "x-socket-gen".`

/** They stay root, and do none of the service's work. */
const SUPERVISOR =
  /^(podman-init|catatonit|.*init|tini.*|s6-.*|runsv.*|supervisord|su|sudo|runuser|(ba|da|a)?sh|.*\.sh)$/

/** The workers of a server that stays root, such as nginx's, mostly read. But under Docker, your own number could write. */
function workerOf(processes: Process[]): Process | undefined {
  const hasLeftRoot = processes.every(({ uid, name }) => uid !== 0 || SUPERVISOR.test(name))
  return processes.find(({ uid }) => uid === account().uid) ?? processes.find(({ uid }) => hasLeftRoot && uid !== 0)
}

async function checkService(layout: Layout, service: Service, since?: Date): Promise<Finding[]> {
  const { name, group } = service
  const stores = storesOf(service).filter(({ bind, writable }) => bind && writable)
  // An image that has given itself a folder has seen to it.
  const yours = stores.map(({ source }) => source).filter((path) => statIfPossible(path)?.uid === account().uid)
  if (yours.length === 0) return []
  const pid = readIfExists(serviceFiles(layout, name).pid)?.trim()
  const processes = pid ? processTree(pid) : []
  const worker = workerOf(processes)
  if (worker) {
    const writable = await Promise.all(yours.map((path) => isWritableBy(layout.scope, worker, path)))
    const denied = yours.filter((_, i) => !writable[i])
    const message = `${group} has changed from root to user ${worker.uid}, who cannot write to ${denied.join(', ')}.`
    const fix = `If it only reads there, add "ro". To make that user you, give it "owner: ${worker.uid}:${worker.gid}". ${IN_COMPOSE}`
    return denied.length > 0 ? [warning(CHECK, message, fix)] : []
  }
  if (processes.length > 0 || !since) return []
  if (!/permission denied|EACCES/i.test(await lastLines(layout.scope, `${layout.name}-${name}.service`, since)))
    return []
  const message = `${group} was denied a file. If it changes from root to another user, that one cannot write to ${yours.join(', ')}.`
  return [warning(CHECK, message, `To make that user you, give its numbers as "owner: UID:GID". ${IN_COMPOSE}`)]
}

/** With `since`, a service that has ended is judged by what it has said since then. */
export async function checkDroppedRoot(layout: Layout, services: Service[], { writers }: Owners, since?: Date) {
  if (layout.scope === 'system') return []
  const startAsRoot = services.filter(
    (service) =>
      service.replica === 1 &&
      service.owner === undefined &&
      !mapsItself(service) &&
      !writers.some((writer) => writer.service.name === service.name),
  )
  return (await Promise.all(startAsRoot.map((service) => checkService(layout, service, since)))).flat()
}
