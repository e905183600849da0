// Live containers as a Compose document, so that one converter serves both kinds of import.
import { isDeepStrictEqual } from 'node:util'
import { InputError } from '../../errors.js'
import { STACK_LABEL } from '../../stack/paths/names.js'
import { type LiveContainer, runningContainers } from '../../system/podman/engine.js'
import { networksOf, secretsOf, serviceOf, volumesOf, withoutEmpty } from './service.js'

export interface RunningProject {
  name: string
  /** Its values are literal, so it must not be interpolated. Its paths are absolute. */
  compose: object
  notes: string[]
}

const nameOf = ({ container }: LiveContainer) => container.Name.replace(/^\//, '')
const label = ({ container }: LiveContainer, key: string): string | undefined => container.Config.Labels?.[key]
const projectOf = (live: LiveContainer) => label(live, 'com.docker.compose.project')
const composeName = (live: LiveContainer) => label(live, 'com.docker.compose.service')
const bindingsOf = ({ container }: LiveContainer): unknown => container.HostConfig.PortBindings
const modeOf = ({ container }: LiveContainer) => container.HostConfig.NetworkMode ?? ''

/** What holds a pod's namespaces open. */
const isInfra = (live: LiveContainer) => /-infra$/.test(nameOf(live)) && /pause|^$/.test(live.container.Config.Image)

const answersTo = (live: LiveContainer, name: string) =>
  [nameOf(live), composeName(live), projectOf(live)].includes(name) ||
  (/^[\da-f]{6,}$/.test(name) && live.container.Id.startsWith(name))

/** The containers of each service: several, if Compose has scaled it. */
function byService(containers: LiveContainer[]): Map<string, LiveContainer[]> {
  const services = new Map<string, LiveContainer[]>()
  for (const live of containers) {
    const own = composeName(live)
    const shared = containers.some(
      (other) => (composeName(other) ?? nameOf(other)) === own && projectOf(other) !== projectOf(live),
    )
    const name = own === undefined ? nameOf(live) : shared ? `${projectOf(live)}-${own}` : own
    services.set(name, [...(services.get(name) ?? []), live])
  }
  return services
}

export function projectFrom(containers: LiveContainer[]): RunningProject {
  const sorted = containers.toSorted((a, b) => nameOf(a).localeCompare(nameOf(b), 'en', { numeric: true }))
  const groups = byService(sorted)
  const notes: string[] = []
  const serviceWhere = (test: (live: LiveContainer) => boolean) => [...groups].find(([, all]) => all.some(test))?.[0]

  function dependencies(live: LiveContainer) {
    const listed = label(live, 'com.docker.compose.depends_on')?.split(',') ?? []
    return listed.flatMap((entry) => {
      const [wanted, condition = 'service_started'] = entry.split(':')
      const name = serviceWhere((other) => composeName(other) === wanted && projectOf(other) === projectOf(live))
      if (wanted && !name) notes.push(`${nameOf(live)} depends on ${wanted}, which is not among these containers.`)
      return name ? [[name, { condition }] as const] : []
    })
  }

  function networkMode(name: string, live: LiveContainer): string | undefined {
    const mode = modeOf(live)
    if (mode === 'host' || mode === 'none') return mode
    if (!mode.startsWith('container:')) return undefined
    // In a pod, the first member stands in for the infra container.
    const owner =
      serviceWhere((other) => answersTo(other, mode.slice('container:'.length))) ??
      serviceWhere((other) => modeOf(other) === mode)
    if (owner !== name) return `service:${owner}`
    notes.push(`${name} shares the network of a pod or of another container. Check its ports.`)
    return undefined
  }

  /** Every member of a pod shows all of its ports. Each goes to the member whose image exposes it, or else the first. */
  function ownPorts(live: LiveContainer, ports: string[] = []): string[] {
    const mode = modeOf(live)
    if (!mode.startsWith('container:')) return ports
    if (sorted.some((other) => answersTo(other, mode.slice('container:'.length)))) return []
    const members = sorted.filter((other) => modeOf(other) === mode)
    return ports.filter((port) => {
      const inside = port.replace(/.*:/, '').replace(/\d$/, '$&/tcp')
      return (members.find(({ image }) => image?.ExposedPorts?.[inside]) ?? members[0]) === live
    })
  }

  const services = [...groups].flatMap(([name, [live, ...replicas]]) => {
    if (!live) return []
    if (!live.image) notes.push(`The image of ${name} is gone, so its defaults are listed with the rest.`)
    if (replicas.some((other) => !isDeepStrictEqual(bindingsOf(other), bindingsOf(live))))
      notes.push(`The replicas of ${name} publish different ports. Only those of ${nameOf(live)} are kept.`)
    const mode = networkMode(name, live)
    const links = ((live.container.HostConfig.Links ?? []) as string[]).flatMap((link) => {
      const [target = '', alias = ''] = link.split(':').map((path) => path.split('/').at(-1))
      const linked = serviceWhere((other) => nameOf(other) === target)
      return linked ? `${linked}:${alias || target}` : []
    })
    const settings = serviceOf(live, (note) => notes.push(`${name} ${note}`))
    const service = withoutEmpty({
      ...settings,
      ports: ownPorts(live, settings.ports as string[] | undefined),
      expose: ownPorts(live, settings.expose as string[] | undefined),
      container_name: replicas.length === 0 && nameOf(live) !== name ? nameOf(live) : undefined,
      network_mode: mode,
      networks: mode ? undefined : networksOf(live, [name, nameOf(live)]),
      links,
      depends_on: Object.fromEntries(dependencies(live)),
      deploy: replicas.length > 0 ? { replicas: replicas.length + 1 } : undefined,
    })
    return [[name, service] as const]
  })

  const declare = (names: string[], settings: object) =>
    Object.fromEntries(names.map((name) => [name, { ...settings }]))
  const volumes = [...groups.values()].flatMap(([live]) => (live ? volumesOf(live) : []))
  const networks = services.flatMap(([, service]) => Object.keys(service.networks ?? {}))
  const projects = [...new Set(sorted.map(projectOf))]
  const name = (projects.length === 1 && projects[0]) || 'imported'
  notes.push(
    `Before "up", stop the old containers, which hold the same ports and data: ${sorted.map(nameOf).join(' ')}`,
  )
  const declared = withoutEmpty({
    networks: declare(networks, {}),
    volumes: declare(volumes, { external: true }),
    secrets: declare(sorted.flatMap(secretsOf), { external: true }),
  })
  return { name, compose: { name, services: Object.fromEntries(services), ...declared }, notes }
}

/** `names` are of containers, Compose services or Compose projects. With none, it takes all but socket-gen's own. */
export async function runningProject(names: string[]): Promise<RunningProject> {
  const { address, containers } = await runningContainers((live) =>
    names.length > 0 ? names.some((name) => answersTo(live, name)) : !label(live, STACK_LABEL) && !isInfra(live),
  )
  const missing = names.filter((name) => !containers.some((live) => answersTo(live, name)))
  if (missing.length > 0)
    throw new InputError(
      `No running container at ${address} is named ${missing.join(' or ')}. List them with "podman ps" or "docker ps".`,
    )
  if (containers.length === 0)
    throw new InputError(
      `Nothing to import runs at ${address}. Start the containers, or name another engine in CONTAINER_HOST.`,
    )
  const project = projectFrom(containers)
  if (containers.some(({ container }) => /\/docker\//.test(container.ResolvConfPath)))
    project.notes.push(
      'podman does not see Docker\'s images and volumes. Copy local images with "docker save IMAGE | podman load", and each volume\'s files with "podman volume import".',
    )
  return project
}
