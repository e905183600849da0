// Pairs Docker's containers with the stack's services, and so its images and volumes with podman's.
import { posix } from 'node:path'
import type { Service, Stack } from '../stack/model.js'
import { withOwnVolumes } from '../stack/own-volumes.js'
import { storesOf } from '../stack/storage.js'
import type { DockerContainer } from '../system/docker/client.js'
import { sizeText } from './progress.js'
import { numberOf, real, serviceOf } from './project.js'

export interface MovePlan {
  pairs: { container: DockerContainer; service: Service }[]
  /** Docker's id, and the name by which the stack asks for it. */
  images: { id: string; name: string }[]
  /** Docker's name and podman's. */
  volumes: { from: string; to: string }[]
  warnings: string[]
  problems: string[]
}

/** What is known of each of Docker's volumes that is no plain directory. */
export type VolumeKinds = Map<string, string | undefined>

const OUT_OF_STEP = 'Run "docker compose up -d" first, or set the variables that it was run with.'

/** Less than this is pid files and caches. */
const LAYER_WORTH_NAMING = 1_000_000

const samePath = (a: string, b: string) => posix.resolve('/', a) === posix.resolve('/', b)

function pairUp(stack: Stack, containers: DockerContainer[]): MovePlan['pairs'] {
  return stack.services.flatMap((service) => {
    const key = stack.conversion?.services[service.group] ?? service.group
    const own = containers.filter((each) => serviceOf(each) === key).sort((a, b) => numberOf(a) - numberOf(b))
    const container = own[service.replica - 1]
    return container ? { container, service } : []
  })
}

function planImages(plan: MovePlan): void {
  for (const { container, service } of plan.pairs) {
    // A copy has no digest, and a pull by one gives the same image.
    if (service.image.includes('@')) continue
    const known = plan.images.find(({ name }) => name === service.image)
    if (!known) plan.images.push({ id: container.image, name: service.image })
    else if (known.id !== container.image)
      plan.problems.push(
        `${container.name} runs another version of ${service.image} than its neighbours. Run "docker compose up -d" first.`,
      )
  }
}

function planVolume(plan: MovePlan, from: string, to: string): void {
  const taken = plan.volumes.find((each) => each.to === to)
  if (taken?.from === from) return
  if (taken) {
    plan.warnings.push(
      `Docker's volume ${from} is not copied, since the stack has only ${to} for it and ${taken.from}.`,
    )
    return
  }
  const twin = plan.volumes.find((each) => each.from === from)
  if (twin)
    plan.warnings.push(`${twin.to} and ${to} are one volume under Docker. To keep them one, name it in the file.`)
  plan.volumes.push({ from, to })
}

function planMounts(plan: MovePlan, { container, service }: MovePlan['pairs'][number], kinds: VolumeKinds): void {
  for (const { type, source, target } of container.mounts) {
    const ours = service.volumes.find((mount) => samePath(mount.target, target))
    const kind = type === 'volume' ? kinds.get(source) : type
    const differs = (has: string) =>
      plan.problems.push(`${container.name} has ${source} at ${target}, but the file has ${has} there. ${OUT_OF_STEP}`)
    if (type === 'bind') {
      const isData = storesOf(service).some((store) => store.writable && store.source === ours?.source)
      if (ours?.source && isData && real(ours.source) !== real(source)) differs(ours.source)
    } else if (kind === 'tmpfs' || (kind && ours?.type === 'bind') || type !== 'volume') continue
    else if (kind)
      plan.problems.push(
        `Docker's volume ${source} is of the kind "${kind}", which is not copied. Mount it on this machine, and name its path in the file.`,
      )
    else if (ours?.type === 'volume' && ours.source) planVolume(plan, source, ours.source)
    else if (
      ![...service.tmpfs, ...(ours?.type === 'tmpfs' ? [ours] : [])].some((mount) => samePath(mount.target, target))
    )
      differs(ours?.source ?? 'nothing')
  }
}

/** `declared` has the paths that each of Docker's images declares as volumes, by its id. */
export function planMove(
  written: Stack,
  containers: DockerContainer[],
  kinds: VolumeKinds,
  declared: Map<string, string[]>,
): MovePlan {
  const images = pairUp(written, containers).map(
    ({ container, service }) => [service.image, { volumes: declared.get(container.image) }] as const,
  )
  const pairs = pairUp(withOwnVolumes(written, new Map(images)), containers)
  const plan: MovePlan = { pairs, images: [], volumes: [], warnings: [], problems: [] }
  if (pairs.length === 0)
    plan.problems.push(`No service of ${written.file} is among the project's containers. Name the right file with -f.`)
  planImages(plan)
  for (const pair of pairs) planMounts(plan, pair, kinds)
  for (const container of containers) {
    const { name, mounts, layerBytes } = container
    if (!pairs.some((pair) => pair.container === container)) {
      const left = mounts.filter(
        ({ type, source }) => type === 'volume' && !plan.volumes.some(({ from }) => from === source),
      )
      const volumes =
        left.length > 0 ? ` Its volumes are not copied: ${left.map(({ source }) => source).join(', ')}.` : ''
      plan.warnings.push(`${name} has no place in the stack, and will not run.${volumes}`)
    } else if (layerBytes >= LAYER_WORTH_NAMING) {
      plan.warnings.push(
        `${name} holds ${sizeText(layerBytes)} outside its mounts, which is not copied. To list those files: docker diff ${name}`,
      )
    }
  }
  return plan
}
