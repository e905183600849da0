// The part of a move that is done while Docker's project still runs.
import { refreshImages, type Survey } from '../deploy/observe/survey.js'
import { fetchImages } from '../deploy/prepare/images.js'
import { verifyProxyConfig } from '../deploy/prepare/verify.js'
import { UserError } from '../errors.js'
import type { Move } from '../installed/formats.js'
import { runsProxy } from '../stack/model.js'
import type { DockerEngine } from '../system/docker/client.js'
import { createVolumeAsIs, inspectVolume, storeDirectory } from '../system/podman/store.js'
import { bytesOf } from './changes.js'
import { checkTargets, lackOfSpace, ORIGIN_LABEL, refuse } from './checks.js'
import { copyImage, measureImages } from './images.js'
import { closedBinds, idsOutOfRange, keptIdsOfVolume } from './owners.js'
import type { MovePlan } from './plan.js'
import type { Project } from './project.js'
import { type Copier, copyWhileRunning, type MeasuredVolume, measureVolume, type VolumeCopy } from './volumes.js'

export interface Job extends Copier {
  docker: DockerEngine
  project: Project
  plan: MovePlan
  survey: Survey
  /** Adds to the record by which the move is undone. */
  note: (more: Partial<Move>) => void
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

export async function prepare(job: Job, anyOwner = false): Promise<VolumeCopy[]> {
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
  const copies = await makeVolumes(
    job,
    volumes.filter(({ to }) => plan.volumes.some((each) => each.to === to)),
  )
  for (const copy of copies) await copyWhileRunning(job, copy)
  return copies
}
