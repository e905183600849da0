// What would make a move fail, found while Docker's project still runs. Each check resolves to problems, with their remedies.
import { statfsSync, statSync } from 'node:fs'
import type { Survey } from '../deploy/observe/survey.js'
import { requireExternalVolumes } from '../deploy/prepare/mounts.js'
import { verifyUnits } from '../deploy/prepare/verify.js'
import type { Session } from '../deploy/session.js'
import { checkLinger } from '../doctor/account.js'
import { sentence } from '../doctor/finding.js'
import { checkNeighbours } from '../doctor/neighbours.js'
import { checkLowPorts, checkNames, requirePrograms, wantedPorts } from '../doctor/preflight.js'
import { UserError } from '../errors.js'
import type { Stack } from '../stack/model.js'
import { account } from '../system/account.js'
import type { DockerContainer, DockerEngine } from '../system/docker/client.js'
import { lowestPort, whyNotBindable } from '../system/kernel/proc.js'
import { containersOfVolume, inspectVolume } from '../system/podman/store.js'
import type { Scope } from '../system/scope.js'
import { isEmptyTree } from '../system/tree.js'
import type { MovePlan } from './plan.js'
import { sizeText } from './progress.js'

/** Docker's name, on a volume that was copied from there. */
export const ORIGIN_LABEL = 'socket-gen.from-docker'

export function refuse(problems: string[]): void {
  if (problems.length > 0) throw new UserError(problems.join('\n'))
}

/** What `up` checks, but for the ports that Docker's project will let go of and the volumes that the move brings. */
export async function obstaclesToUp(survey: Survey, containers: DockerContainer[], plan: MovePlan): Promise<string[]> {
  const { stack, deployment, systemd, layout } = survey
  requirePrograms(deployment)
  const externalVolumes = stack.externalVolumes.filter(([, name]) => !plan.volumes.some(({ to }) => to === name))
  await Promise.all([verifyUnits(deployment), requireExternalVolumes({ ...stack, externalVolumes })])
  const findings = [
    ...(await checkNames(deployment, [], systemd)),
    checkLowPorts(deployment),
    ...checkNeighbours(deployment),
  ]
  const freed = containers.flatMap(({ ports }) => ports)
  const taken = wantedPorts(deployment).flatMap((listener) => {
    const why = listener.port >= lowestPort() && !freed.includes(listener.port) && whyNotBindable(listener)
    return why ? `Port ${listener.port} cannot be used: ${why}` : []
  })
  // Without linger, neither Docker's project nor ours would start at boot.
  const linger = checkLinger(layout.scope)
  return [...findings.filter(({ status }) => status === 'problem'), ...(linger.status === 'ok' ? [] : [linger])]
    .map(sentence)
    .concat(taken)
}

/** It is systemd that puts Docker's project back if this process dies, and it has the groups of the time that it started. */
export async function noWayBack({ systemd }: Session, { socket }: DockerEngine): Promise<string[]> {
  if ((await systemd.runOutside(['test', '-w', socket], 60_000)).status !== 1) return []
  const fix = `sudo systemctl restart user@${account().uid}`
  return [
    `Your systemd started before you joined Docker's group, so it could not undo a move that is cut short. This restarts it, with all that it runs: ${fix}`,
  ]
}

/** A copy of a volume that something else goes on using would be neither whole nor the same for long. */
export async function otherUsers(docker: DockerEngine, containers: DockerContainer[], { volumes }: MovePlan) {
  if (volumes.length === 0) return []
  const names = volumes.map(({ from }) => from)
  const users = await docker.list({ volume: names, status: ['running', 'paused', 'restarting'] })
  return users.flatMap(({ Id, Names: [name = Id], Mounts }) => {
    const shared = Mounts.find(({ Name = '', RW }) => RW && names.includes(Name))
    if (!shared || containers.some(({ id }) => id === Id)) return []
    return `${name.slice(1)} can write to the volume ${shared.Name}, and is no service of this project. Stop it first: docker stop ${name.slice(1)}`
  })
}

/** Takes out of the plan an external volume that came with an earlier project, and adds a problem for any other that is in use. */
export async function checkTargets(plan: MovePlan, { externalVolumes }: Stack, scope: Scope): Promise<void> {
  for (const { from, to } of plan.volumes) {
    const volume = await inspectVolume(to)
    if (!volume) continue
    const isFree =
      volume.plain && (await isEmptyTree(scope, volume.path)) && (await containersOfVolume(to)).length === 0
    if (isFree) continue
    if (volume.labels[ORIGIN_LABEL] === from && externalVolumes.some(([, name]) => name === to)) {
      plan.volumes = plan.volumes.filter((each) => each.to !== to)
      plan.warnings.push(
        `The external volume ${to} came with an earlier move, and is not copied again. It lacks what Docker's containers have written to it since.`,
      )
    } else {
      const fix = `To keep a copy and remove it: podman volume export ${to} > ${to}.tar && podman volume rm ${to}`
      plan.problems.push(`podman has a volume ${to} that holds data or is in use, and it is never overwritten. ${fix}`)
    }
  }
}

/** For what the project writes meanwhile, and for the stack's own files. */
const withMargin = (bytes: number) => bytes * 1.05 + 100e6

/** Directories on one file system share its space. */
export function lackOfSpace(needs: { dir: string; bytes: number }[]): string[] {
  const disks = new Map<number, { dir: string; bytes: number }>()
  for (const { dir, bytes } of needs) {
    const { dev } = statSync(dir)
    disks.set(dev, { dir: disks.get(dev)?.dir ?? dir, bytes: (disks.get(dev)?.bytes ?? 0) + bytes })
  }
  return [...disks.values()].flatMap(({ dir, bytes }) => {
    const { bavail, bsize } = statfsSync(dir)
    if (bavail * bsize >= withMargin(bytes)) return []
    return `The move needs ${sizeText(withMargin(bytes))} in ${dir}, which has ${sizeText(bavail * bsize)} free. Docker's copy stays, so make room for a second one.`
  })
}
