// A Compose project ─▶ a stack, the files that go beside it, and notes on all that differs.
import { dirname } from 'node:path'
import { InputError } from '../errors.js'
import { isConverted } from '../stack/inputs.js'
import { convertAddresses } from './convert/addresses.js'
import { convertImages } from './convert/build.js'
import { convertEgress, type EgressMode } from './convert/egress.js'
import { convertEnvironment, envFileOf, envFileText } from './convert/environment.js'
import { convertLabels, isOldProxy } from './convert/labels.js'
import { convertDependencies, convertLinks } from './convert/links.js'
import { convertNetworkModes, noteNetworks } from './convert/networks.js'
import { convertGuards } from './convert/nginx-proxy.js'
import { convertListening, convertPorts, type ImagePorts, localName } from './convert/ports.js'
import { convertPrivileges } from './convert/privileges.js'
import { repair } from './convert/repair.js'
import { convertRuntime } from './convert/runtime.js'
import { convertSettings, noteLeftovers } from './convert/settings.js'
import { convertOwner, convertStart, isAwaited, lowerUlimits } from './convert/starting.js'
import { convertVolumes, declareSecrets, declareVolumes, mountsOf } from './convert/storage.js'
import {
  type Guesses,
  HostPorts,
  type Neighbours,
  proxyFor,
  publishPorts,
  replacementNotes,
  sharedProxy,
} from './host-ports.js'
import { knownImage, qualify } from './known-images.js'
import {
  compact,
  type Converted,
  dict,
  type Dict,
  type Draft,
  EXTENSION,
  type Files,
  isDict,
  isEmpty,
  list,
  mapValues,
  type Note,
  type Project,
  replicasOf,
  str,
} from './model.js'
import { arrange, describeNote } from './write.js'

const FIRST =
  'image build port routes publish network links egress depends_on start command entrypoint environment env_file volumes'

const NO_WAITING =
  'As with Compose, "up" succeeds once the containers run. Remove this to have it wait for ports and health checks, and roll back an update that fails.'

const AS_COMPOSE =
  'Unlike Compose, "up" rolls an update back if a service that was running then crashes or is unhealthy.'

const LOOSE_FILES =
  'Unlike under Compose, files that a service writes outside a volume go at each stop. "socket-gen status" names those that look like data.'

function nameOf(project: Project, { stacks }: Neighbours): string {
  const { notes } = project
  const given = str(dict(project.rest[EXTENSION]).name)
  const slug = project.name.toLowerCase().replace(/[^a-z0-9-]/g, '-')
  const name = given || slug.replace(/^-+/, '').slice(0, 100) || 'stack'
  if (name !== project.name && !given)
    notes.push({ path: ['name'], message: `"${project.name}" is not a stack's name, so it was changed to ${name}.` })
  const { file } = stacks.find((stack) => stack.name === name) ?? {}
  if (file && dirname(file) !== process.cwd() && !project.direct) {
    const message = `A stack of this name is up from ${file}. "up" would replace it, and use its volumes. To have both, import again with "--name OTHER".`
    notes.push({ path: ['name'], message, rank: 'blocker' })
  }
  return name
}

function draftOf(key: string, given: Dict, { services, notes, direct = false }: Project): Draft {
  const { [EXTENSION]: overlay, ...from } = given
  let name = key.replace(/[^\w.-]/g, '-').replace(/^[_.-]+/, '') || 'service'
  const [, group = '', number] = /^(.*)-(\d+)$/.exec(name) ?? []
  const replicas = replicasOf(services[group])
  if (Number(number) > 1 && Number(number) <= Number(replicas)) name = `app-${name}`
  while (/^(proxy|watch)(-|$)/.test(name) || (name !== key && Object.hasOwn(services, name))) name = `app-${name}`
  const say = (rank?: Note['rank']) => (at: string, message: string, item?: string) =>
    void notes.push({ path: ['services', name, ...(at ? [at] : [])], message, item, rank })
  const [note, guess, blocker, error] = [say(), say('guess'), say('blocker'), say('error')]
  if (!isDict(overlay ?? {})) error(EXTENSION, 'must be a map of settings.')
  if (name !== key)
    note('', `${key} was renamed, since the stack needs that name for a unit of its own. Links keep the old one.`)
  const image = str(from.image) && qualify(str(from.image), Boolean(from.build))
  const known = from.build ? undefined : knownImage(image)
  const empty = { to: {}, environment: {}, hidden: {}, ports: [], mappings: [], routes: [] }
  return { key, name, from, overlay: dict(overlay), direct, image, known, ...empty, note, guess, blocker, error }
}

function finish(draft: Draft): Dict {
  const [firstPort] = list(draft.to.port)
  const routes = ('routes' in draft.overlay ? [] : draft.routes).map((route) => {
    const { host, path, ...others } = compact({ ...route, port: route.port === firstPort ? undefined : route.port })
    return isEmpty(others) ? str(host) + str(path) : compact({ host, path, ...others })
  })
  const settings = compact({ ...Object.fromEntries(FIRST.split(' ').map((key) => [key, null])), ...draft.to, routes })
  // An empty entrypoint clears the image's, and an empty egress has refused calls recorded.
  for (const key of ['entrypoint', 'egress']) if (Array.isArray(draft.to[key])) settings[key] = draft.to[key]
  return settings
}

export interface ConvertOptions {
  /** What follows a service's name in the host of its route. */
  domain: string
  /** The stack whose proxy it is to use. */
  proxy?: string
  egress: EgressMode
  imagePorts: ImagePorts
  machine: Neighbours
  guesses?: Guesses
}

/** Maps are merged, and anything else is replaced. */
const overlaid = (base: unknown, over: unknown): unknown =>
  isDict(base) && isDict(over) ? { ...base, ...mapValues(over, (value, key) => overlaid(base[key], value)) } : over

/** x-socket-gen comes last and is not repaired, so that a mistake in it is an error. */
function withOverlays(stack: Dict, top: Dict, drafts: Draft[]): Dict {
  const services = dict(stack.services)
  for (const { name, overlay, to } of drafts) {
    if (isEmpty(overlay)) continue
    // The secrets of "environment" are in a file that was made for them.
    const made =
      'env_file' in overlay && !('environment' in overlay)
        ? list(to.env_file).filter((path) => isConverted(str(path)))
        : []
    services[name] = {
      ...dict(services[name]),
      ...overlay,
      ...(made.length > 0 && { env_file: [...list(overlay.env_file), ...made] }),
    }
  }
  return dict(overlaid(stack, top))
}

export async function convert(project: Project, given: ConvertOptions): Promise<Converted> {
  const { notes, direct } = project
  const top = dict(project.rest[EXTENSION])
  if (!isDict(project.rest[EXTENSION] ?? {}))
    notes.push({ path: [EXTENSION], message: 'must be a map of settings.', rank: 'error' })
  const options = { ...given, proxy: given.proxy ?? (str(dict(top.proxy).stack) || undefined) }
  const files: Files = new Map()
  const name = nameOf(project, options.machine)
  const isKnown = (key: string) => /^(name|version|volumes|secrets|configs|networks)$/.test(key) || key === EXTENSION
  const others = Object.entries(project.rest).filter(([key]) => !isKnown(key))
  noteLeftovers((message) => notes.push({ path: [], message }), '', Object.fromEntries(others))

  const all = Object.entries(project.services).map(([key, from]) => draftOf(key, from, project))
  convertImages(all, project)
  for (const draft of all) {
    convertSettings(draft, project)
    convertEnvironment(draft, project)
    convertLabels(draft)
  }
  // The old proxy often has a folder of its own.
  const isFront = all.length > 0 && all.every(isOldProxy) && options.proxy === undefined
  const isReplaced = isFront || all.some((draft) => !isOldProxy(draft) && draft.routes.length > 0)
  const oldProxies = isReplaced ? all.filter(isOldProxy) : []
  const drafts = all.filter((draft) => !oldProxies.includes(draft))
  convertGuards(drafts, oldProxies, notes)
  // Many projects have a service called "web", and one proxy serves a name only once.
  const isShared = options.proxy !== undefined && options.domain === 'localhost'
  const domain = isShared ? localName(name) : options.domain
  convertNetworkModes(drafts)
  for (const draft of drafts) {
    draft.job = draft.routes.length === 0 && isAwaited(draft, drafts, 'service_completed_successfully')
    convertVolumes(draft, project, files)
    convertPorts(draft, domain)
    convertDependencies(draft, drafts, oldProxies, project)
  }
  const ports = new HostPorts(name, options.machine, drafts, options.guesses ?? { earlier: {}, made: {} })
  publishPorts(drafts, ports)
  const subnet = convertAddresses(project, drafts)
  convertLinks(drafts, project.name)
  convertEgress(project, drafts, options.egress)
  noteNetworks(project, drafts)
  for (const draft of drafts) {
    draft.to.volumes = mountsOf(draft, drafts)
    await convertListening(draft, options.imagePorts)
    convertStart(draft, drafts)
    convertPrivileges(draft)
    convertRuntime(draft, drafts, name)
    convertOwner(draft)
    lowerUlimits(draft, options.machine.limits)
    if (!isEmpty(draft.hidden)) files.set(envFileOf(draft), { content: envFileText(draft.hidden), mode: 0o600 })
    // A running container still has its name, and is the way back.
    if (project.used) draft.to.container_name = draft.from.container_name
    else if (draft.from.container_name)
      draft.note('', `A container is now named ${name}-SERVICE. Links keep its old name.`)
  }
  if (!isFront) notes.push({ path: ['wait'], message: direct ? AS_COMPOSE : NO_WAITING })
  if (!isFront) notes.push({ path: ['services'], message: LOOSE_FILES })
  notes.push(...replacementNotes(name, oldProxies, isFront))
  const hasRoutes = drafts.some(({ routes, overlay }) => !isEmpty(overlay.routes ?? routes))
  const needsProxy = !direct || isFront || hasRoutes || ['proxy', 'discovery', 'services'].some((key) => key in top)
  const proxy = () =>
    options.proxy === undefined
      ? proxyFor(drafts, oldProxies, ports, notes)
      : sharedProxy(options.proxy, name, options.machine, notes)
  const stack = compact({
    name,
    subnet,
    wait: isFront ? undefined : direct ? 'updates' : false,
    proxy: needsProxy ? proxy() : { http: [] },
    services: Object.fromEntries(drafts.map((draft) => [draft.name, finish(draft)])),
    volumes: declareVolumes(project, name, drafts),
    secrets: declareSecrets(project, files),
  })
  repair(stack, notes, direct)
  // `up` itself says so, and only for as long as it is true.
  if (!direct) notes.push(...ports.lowPortNotes())

  // Notes on variables were made under Compose's names, and for services that have since been left out.
  const placed = notes.flatMap((note) => {
    const [section, service, ...rest] = note.path
    if (section === 'proxy' && service !== undefined && service in dict(top.proxy) && note.rank !== 'blocker') return []
    if (section !== 'services' || service === undefined) return note
    const draft = drafts.find(({ key, name }) => key === service || name === service)
    return draft && !Object.hasOwn(draft.overlay, rest[0] ?? '')
      ? { ...note, path: [section, draft.name, ...rest] }
      : []
  })
  const arranged = arrange(placed)
  if (isEmpty(stack.services) && !isFront)
    throw new InputError(['No service is left to run.', ...arranged.map(describeNote)].join('\n'))
  const keys = Object.fromEntries(drafts.map((draft) => [draft.name, draft.key]))
  return { stack: withOverlays(stack, top, drafts), notes: arranged, files, keys }
}
