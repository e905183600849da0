// Moves a project from this machine's Docker: it checks, copies, stops it, copies what changed, and brings the stack up.
import { mkdirSync } from 'node:fs'
import { dirname } from 'node:path'
import { quote } from 'shlex'
import type { Selection } from '../compose/read/files.js'
import { refreshImages, type Survey, surveyMachine } from '../deploy/observe/survey.js'
import { fetchImages } from '../deploy/prepare/images.js'
import { verifyProxyConfig } from '../deploy/prepare/verify.js'
import type { Tell } from '../deploy/progress.js'
import type { UpResult } from '../deploy/report/result.js'
import { openStack, type Session } from '../deploy/session.js'
import { up } from '../deploy/up.js'
import { checkSubIds } from '../doctor/account.js'
import { sentence } from '../doctor/finding.js'
import { explain, UserError } from '../errors.js'
import type { Move } from '../installed/formats.js'
import { installedFiles } from '../installed/installation.js'
import { stored } from '../installed/stored.js'
import { runsProxy } from '../stack/model.js'
import { DockerEngine } from '../system/docker/client.js'
import { Reader } from '../system/docker/reader.js'
import { inspectImages } from '../system/podman/cli.js'
import { createVolumeAsIs, inspectVolume, storeDirectory } from '../system/podman/store.js'
import { bytesOf } from './changes.js'
import { checkTargets, lackOfSpace, noWayBack, obstaclesToUp, ORIGIN_LABEL, otherUsers, refuse } from './checks.js'
import { requireSteady } from './hold.js'
import { copyImage, measureImages } from './images.js'
import { closedBinds, idsOutOfRange, keptIdsOfVolume } from './owners.js'
import { type MovePlan, planMove } from './plan.js'
import type { TellMove } from './progress.js'
import { openProject, type Project } from './project.js'
import { bootId, standByToUndo, undoMove, wayBack } from './undo.js'
import {
  type Copier,
  copyChanges,
  copyWhileRunning,
  type MeasuredVolume,
  measureVolume,
  type VolumeCopy,
} from './volumes.js'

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

interface Job extends Copier {
  docker: DockerEngine
  project: Project
  plan: MovePlan
  survey: Survey
  /** Adds to the record by which the move is undone. */
  note: (more: Partial<Move>) => void
}

const indented = (lines: string[]) => lines.map((line) => `  ${line}`)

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

async function replacedImages({ images }: MovePlan): Promise<string[]> {
  const here = await inspectImages(images.map(({ name }) => name))
  return images
    .filter(({ id, name }) => here.has(name) && !id.endsWith(here.get(name)?.id ?? ''))
    .map(({ name }) => `podman has an image ${name} too. That name will lead to Docker's, also for your other stacks.`)
}

function summaryOf({ name, stack, containers }: Project, { images, volumes }: MovePlan): string {
  return [
    `This moves Docker's project "${name}" to the stack "${stack.name}", from ${stack.file}. It will:`,
    ...indented([
      ...images.map((image) => `copy the image ${image.name}`),
      ...volumes.map(
        ({ from, to }) =>
          `copy the volume ${from === to ? to : `${from.replace(/^([\da-f]{12})[\da-f]{52}$/, '$1')} to ${to}`}`,
      ),
      `stop ${containers.map((each) => each.name).join(', ')}, and keep Docker from starting them at boot`,
      'start the stack, and go back to Docker if that fails',
    ]),
  ].join('\n')
}

async function measure(job: Job) {
  const { docker, plan, survey } = job
  const images = await measureImages(docker, plan.images)
  const volumes: MeasuredVolume[] = []
  for (const volume of plan.volumes) volumes.push(await measureVolume(job, volume))
  const sizes = [...images.map(({ bytes }) => bytes), ...volumes.map(({ earlier }) => bytesOf(earlier.listing))]
  const needs = [
    { dir: await storeDirectory(), bytes: sizes.reduce((sum, bytes) => sum + bytes, 0) },
    { dir: survey.layout.stateDir, bytes: Math.max(0, ...images.map(({ bytes }) => bytes)) },
  ]
  refuse([...lackOfSpace(needs), ...(await idsOutOfRange(survey, volumes))])
  return { images, volumes }
}

/** The proxy and a service that Docker has no container for get theirs as at any `up`. */
async function fetchOtherImages({ survey, plan }: Job): Promise<void> {
  await refreshImages(survey)
  const services = survey.stack.services.filter(({ image }) => !plan.images.some(({ name }) => name === image))
  await fetchImages({ ...survey, stack: { ...survey.stack, services } })
  await refreshImages(survey)
  if (runsProxy(survey.stack.proxy)) await verifyProxyConfig(survey.deployment)
}

async function makeVolumes({ survey, note }: Job, measured: MeasuredVolume[]): Promise<VolumeCopy[]> {
  const made: Move['volumes'] = []
  const copies: VolumeCopy[] = []
  for (const volume of measured) {
    const existed = (await inspectVolume(volume.to)) !== undefined
    made.push({ name: volume.to, existed })
    note({ volumes: made })
    if (!existed) await createVolumeAsIs(volume.to, ORIGIN_LABEL, volume.from)
    const path = (await inspectVolume(volume.to))?.path
    if (!path) throw new UserError(`podman's volume ${volume.to} has been removed meanwhile.`)
    copies.push({ ...volume, path, kept: keptIdsOfVolume(survey, volume.to) })
  }
  return copies
}

/** All that can be done while the project runs. */
async function prepare(job: Job, anyOwner = false): Promise<VolumeCopy[]> {
  const { docker, plan, survey, reader, tell, note } = job
  const { images, volumes } = await measure(job)
  note({ tags: plan.images.map(({ name }) => ({ name, before: survey.images.get(name) })) })
  for (const image of images) await copyImage(docker, survey.layout, image, tell)
  await fetchOtherImages(job)
  // Who a service runs as is known only from its image.
  const closed = anyOwner ? [] : await closedBinds(survey, reader)
  if (closed.length > 0) refuse([...closed, 'If the services do not need those files, add --any-owner.'])
  // Pulls and builds take time, in which someone may have filled a volume.
  await checkTargets(plan, survey.stack, job.scope)
  refuse(plan.problems)
  const copies = await makeVolumes(job, volumes)
  for (const copy of copies) await copyWhileRunning(job, copy)
  return copies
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
    hasImages: true,
    patience: survey.patience,
    confirm,
    tell: quietly,
  })
  tell({ type: 'watch', target: project.stack.name })
  await requireSteady(survey, plan.pairs, began)
  await reader.removeAll().catch((error: unknown) => warnings.push(explain(error) ?? String(error)))
  return { ...result, warnings: [...warnings, ...result.warnings, ...project.warnings] }
}

async function undoAndThrow(error: unknown, { project, tell }: Job, stage: Move['stage']): Promise<never> {
  const ran = project.containers.some(({ running }) => running)
  const outcome = await undoMove(project.stack.name, tell).then(
    () =>
      stage === 'copy' || !ran
        ? "Docker's project is as it was."
        : "The move was undone, and Docker's project runs again.",
    (failure: unknown) => explain(failure) ?? String(failure),
  )
  const text = explain(error)
  throw text === undefined ? error : new UserError(`${text}\n${outcome}`)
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
    const named =
      project.warnings.length > 0
        ? `COMPOSE_PROJECT_NAME=${project.name} socket-gen down -f ${quote(stack.file)}`
        : 'socket-gen down'
    const down = dirname(stack.file) === process.cwd() ? named : `cd ${quote(dirname(stack.file))} && ${named}`
    const images = plan.images.map(({ name }) => name)
    return { ...result, project: project.name, images, volumes: plan.volumes, wayBack: wayBack(move, down) }
  } catch (error) {
    return await undoAndThrow(error, job, move.stage)
  } finally {
    await release()
  }
}
