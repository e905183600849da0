// Moves a project from this machine's Docker: it checks, copies, stops it, copies what changed, and brings the stack up.
import { mkdirSync } from 'node:fs'
import { inspect } from 'node:util'
import type { Selection } from '../compose/read/files.js'
import { surveyMachine } from '../deploy/observe/survey.js'
import type { Tell } from '../deploy/progress.js'
import type { UpResult } from '../deploy/report/result.js'
import { openStack, type Session } from '../deploy/session.js'
import { up } from '../deploy/up.js'
import { checkSubIds } from '../doctor/account.js'
import { sentence } from '../doctor/finding.js'
import { explain, messageOf, UserError } from '../errors.js'
import type { Move } from '../installed/formats.js'
import { installedFiles } from '../installed/installation.js'
import { stored } from '../installed/stored.js'
import { DockerEngine } from '../system/docker/client.js'
import { Reader } from '../system/docker/reader.js'
import { checkTargets, noWayBack, obstaclesToUp, otherUsers, refuse } from './checks.js'
import { requireSteady } from './hold.js'
import { type MovePlan, planMove } from './plan.js'
import { type Job, prepare } from './prepare.js'
import type { TellMove } from './progress.js'
import { openProject, type Project } from './project.js'
import { downCommand, rebuildWarnings, replacedImages, summaryOf } from './report.js'
import { bootId, standByToUndo, undoMove, wayBack } from './undo.js'
import { copyChanges, type VolumeCopy } from './volumes.js'

export interface MigrateOptions {
  selection: Selection
  /** Go on though a service could not use some files of its bind mounts. */
  anyOwner?: boolean
  /** In milliseconds, for the services to start and stay up. */
  patience?: number
  confirm: (question: string) => Promise<boolean>
  tell: TellMove
}

export interface MigrateResult extends UpResult {
  project: string
  images: string[]
  volumes: MovePlan['volumes']
  /** The commands that give the project back to Docker. */
  wayBack: string[]
}

/** After a reboot the stack may have run for long, so what it has written is not ours to discard. */
async function requireNoStack({ layout }: Session, tell: TellMove): Promise<void> {
  const { name } = layout
  const move = stored.move.read(layout)
  if (move?.stage === 'up' && move.boot !== bootId())
    throw new UserError(
      `The machine went down while "${name}" was starting, with all its data copied. To keep the stack, run "socket-gen up" and delete ${stored.move.path(layout)}. ` +
        `To go back to Docker, and lose what the stack has written since: socket-gen migrate --undo ${name}`,
    )
  await undoMove(name, tell)
  if (installedFiles(layout).length > 0)
    throw new UserError(
      `The stack "${name}" is up already. If Docker's project is to take its place, run "socket-gen down" first.`,
    )
}

async function observeAndPlan(docker: DockerEngine, { stack, containers }: Project): Promise<MovePlan> {
  const volumes = containers.flatMap(({ mounts }) =>
    mounts.flatMap(({ type, source }) => (type === 'volume' ? source : [])),
  )
  const kinds = await Promise.all(volumes.map(async (name) => [name, await docker.volumeKind(name)] as const))
  const declared = await Promise.all(
    containers.map(async ({ image }) => [image, (await docker.image(image)).volumes] as const),
  )
  return planMove(stack, containers, new Map(kinds), new Map(declared))
}

async function switchOver(job: Job, copies: VolumeCopy[]): Promise<UpResult> {
  const { docker, project, plan, survey, reader, tell, note } = job
  const { containers } = project
  note({ stage: 'stop' })
  tell({ type: 'stop-docker', target: project.name })
  for (const container of containers.toReversed()) await docker.stop(container)
  const warnings: string[] = []
  for (const copy of copies) warnings.push(...(await copyChanges(job, copy)))
  refuse(await otherUsers(docker, [], plan))
  // Until here, a power cut leaves Docker to start the project. From here on, only one of the two may.
  note({ stage: 'up' })
  for (const container of containers) await docker.setRestart(container, 'no')
  const began = new Date()
  // The notes were told before the question.
  const quietly: Tell = (event) => void (event.type === 'note' || tell(event))
  const confirm = () => Promise.resolve(true)
  const result = await up(project.stack, {
    rollback: false,
    // Docker's images have been copied, and are the ones that the data belongs to.
    pullPolicy: 'missing',
    build: 'never',
    patience: survey.patience,
    confirm,
    tell: quietly,
  })
  tell({ type: 'watch', target: project.stack.name })
  await requireSteady(survey, plan.pairs, began)
  await reader.removeAll().catch((error: unknown) => warnings.push(messageOf(error)))
  return { ...result, warnings: [...warnings, ...result.warnings, ...rebuildWarnings(plan), ...project.warnings] }
}

async function undoAndThrow(error: unknown, { project, tell }: Job, stage: Move['stage']): Promise<never> {
  const ran = project.containers.some(({ running }) => running)
  const outcome = await undoMove(project.stack.name, tell).then(
    () =>
      stage === 'copy' || !ran
        ? "Docker's project is as it was."
        : "The move was undone, and Docker's project runs again.",
    (failure: unknown) => messageOf(failure),
  )
  throw new UserError(`${explain(error) ?? inspect(error)}\n${outcome}`)
}

export async function migrate(options: MigrateOptions): Promise<MigrateResult> {
  const { tell, patience } = options
  const docker = await DockerEngine.find()
  const project = await openProject(docker, options.selection)
  const { stack, containers } = project
  const session = await openStack(stack.name, tell)
  const { layout } = session
  // Undoing an earlier move changes Docker's containers, and so may whoever held the lock.
  await requireNoStack(session, tell)
  const now = await Promise.all(containers.map(({ id }) => docker.inspect(id)))
  if (now.some(({ running, restart }, i) => running !== containers[i]?.running || restart !== containers[i].restart))
    return migrate(options)

  refuse([checkSubIds(layout.scope)].filter(({ status }) => status === 'problem').map(sentence))
  const survey = await surveyMachine(stack, { tell, patience })
  const plan = await observeAndPlan(docker, project)
  await checkTargets(plan, stack, layout.scope)
  const checks = [
    obstaclesToUp(survey, containers, plan),
    otherUsers(docker, containers, plan),
    noWayBack(session, docker),
  ]
  const problems = [...plan.problems, ...(await Promise.all(checks)).flat()]
  if (problems.length > 0) refuse([...problems, 'Nothing has been changed.'])

  for (const note of stack.conversion?.notes ?? [])
    if (!note.text.includes('socket-gen migrate')) tell({ type: 'note', ...note })
  for (const text of [...plan.warnings, ...(await replacedImages(plan))]) tell({ type: 'warning', text })
  if (!(await options.confirm(summaryOf(project, plan))))
    throw new UserError('Nothing has been changed. To go on, add --yes.')

  const move: Move = {
    socket: docker.socket,
    boot: bootId(),
    stage: 'copy',
    containers: containers.map(({ id, name, running, restart }) => ({ id, name, running, restart })),
    volumes: [],
    tags: [],
  }
  const note = (more: Partial<Move>) => void stored.move.write(layout, Object.assign(move, more))
  const job = { docker, project, plan, survey, note, tell, scope: layout.scope, reader: new Reader(docker, stack.name) }
  const release = await standByToUndo(session)
  mkdirSync(layout.stateDir, { recursive: true, mode: 0o700 })
  note({})
  try {
    const result = await switchOver(job, await prepare(job, options.anyOwner))
    stored.move.remove(layout)
    const images = plan.images.map(({ name }) => name)
    return {
      ...result,
      project: project.name,
      images,
      volumes: plan.volumes,
      wayBack: wayBack(move, downCommand(project)),
    }
  } catch (error) {
    return await undoAndThrow(error, job, move.stage)
  } finally {
    await release()
  }
}
