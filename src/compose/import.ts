// A Compose project ─▶ a stack, the files that go beside it, and notes on all that differs.
import { dirname } from 'node:path'
import { InputError } from '../errors.js'
import { compact, type Dict, type Draft, isEmpty, list, type Note, type Project, replicasOf, str } from './model.js'
import { convertEgress, type EgressMode } from './convert/egress.js'
import { convertDependencies, convertLinks } from './convert/links.js'
import { convertEnvironment, envFileOf, envFileText } from './convert/environment.js'
import { HostPorts, type Neighbours, proxyFor, publishPorts, replacementNotes, sharedProxy } from './host-ports.js'
import { knownImage, qualify } from './known-images.js'
import { convertLabels, isOldProxy } from './convert/labels.js'
import { convertListening, convertPorts, type ImagePorts, localName } from './convert/ports.js'
import { convertNetworkModes, noteNetworks } from './convert/networks.js'
import { convertGuards } from './convert/nginx-proxy.js'
import { arrange, describeNote } from './write.js'
import { repair } from './convert/repair.js'
import { convertSettings, noteLeftovers } from './convert/settings.js'
import { convertOwner, convertStart, isAwaited, keepCapabilities, lowerUlimits } from './convert/starting.js'
import { convertVolumes, declareSecrets, declareVolumes, type Files, mountsOf } from './convert/storage.js'

const FIRST =
  'image build port routes publish network links egress depends_on start command entrypoint environment env_file volumes'

const NO_WAITING =
  'As with Compose, "up" succeeds once the containers run. Remove this to have it wait for ports and health checks, and roll back an update that fails.'

function nameOf(project: Project, { stacks }: Neighbours): string {
  const { notes } = project
  const slug = project.name.toLowerCase().replace(/[^a-z0-9-]/g, '-')
  const name = slug.replace(/^-+/, '').slice(0, 100) || 'stack'
  if (name !== project.name)
    notes.push({ path: ['name'], message: `"${project.name}" is not a stack's name, so it was changed.` })
  const { file } = stacks.find((stack) => stack.name === name) ?? {}
  if (file && dirname(file) !== process.cwd()) {
    const message = `A stack of this name is up from ${file}. "up" would replace it, and use its volumes. To have both, import again with "--name OTHER".`
    notes.push({ path: ['name'], message, rank: 'blocker' })
  }
  return name
}

function draftOf(key: string, from: Dict, { services, notes }: Project): Draft {
  let name = key.replace(/[^\w.-]/g, '-').replace(/^[_.-]+/, '') || 'service'
  const [, group = '', number] = /^(.*)-(\d+)$/.exec(name) ?? []
  const replicas = replicasOf(services[group])
  if (Number(number) > 1 && Number(number) <= Number(replicas)) name = `app-${name}`
  while (/^(proxy|watch)(-|$)/.test(name) || (name !== key && Object.hasOwn(services, name))) name = `app-${name}`
  const say = (rank?: Note['rank']) => (at: string, message: string, item?: string) =>
    void notes.push({ path: ['services', name, ...(at ? [at] : [])], message, item, rank })
  const [note, guess, blocker] = [say(), say('guess'), say('blocker')]
  if (name !== key)
    note('', `${key} was renamed, since the stack needs that name for a unit of its own. Links keep the old one.`)
  const image = str(from.image) && qualify(str(from.image), Boolean(from.build))
  const known = from.build ? undefined : knownImage(image)
  const empty = { to: {}, environment: {}, hidden: {}, ports: [], mappings: [], routes: [] }
  return { key, name, from, image, known, ...empty, note, guess, blocker }
}

function finish(draft: Draft): Dict {
  const [firstPort] = list(draft.to.port)
  const routes = draft.routes.map((route) => {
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
}

type Imported = { stack: Dict; notes: Note[]; files: Files }

export async function convert(project: Project, options: ConvertOptions): Promise<Imported> {
  const { notes } = project
  const files: Files = new Map()
  const name = nameOf(project, options.machine)
  const isKnown = (key: string) => /^(name|version|volumes|secrets|configs|networks)$/.test(key)
  const others = Object.entries(project.rest).filter(([key]) => !isKnown(key))
  noteLeftovers((message) => notes.push({ path: [], message }), '', Object.fromEntries(others))

  const all = Object.entries(project.services).map(([key, from]) => draftOf(key, from, project))
  for (const draft of all) {
    convertSettings(draft)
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
    convertDependencies(draft, drafts, oldProxies)
  }
  const ports = new HostPorts(name, options.machine, drafts)
  publishPorts(drafts, ports)
  convertLinks(drafts, project.name)
  convertEgress(project, drafts, options.egress)
  noteNetworks(project, drafts)
  for (const draft of drafts) {
    draft.to.volumes = mountsOf(draft, drafts)
    await convertListening(draft, options.imagePorts)
    convertStart(draft, drafts)
    keepCapabilities(draft)
    convertOwner(draft)
    lowerUlimits(draft, options.machine.limits)
    if (!isEmpty(draft.hidden)) files.set(envFileOf(draft), { content: envFileText(draft.hidden), mode: 0o600 })
    if (draft.from.container_name) draft.note('', `A container is now named ${name}-SERVICE. Links keep its old name.`)
  }
  if (!isFront) notes.push({ path: ['wait'], message: NO_WAITING })
  notes.push(...replacementNotes(name, oldProxies, isFront))
  const stack = compact({
    name,
    wait: isFront ? undefined : false,
    proxy:
      options.proxy === undefined
        ? proxyFor(drafts, oldProxies, ports, notes)
        : sharedProxy(options.proxy, name, options.machine, notes),
    services: Object.fromEntries(drafts.map((draft) => [draft.name, finish(draft)])),
    volumes: declareVolumes(project, name, drafts),
    secrets: declareSecrets(project, files),
  })
  repair(stack, notes)
  notes.push(...ports.lowPortNotes())

  // Notes on variables were made under Compose's names, and for services that have since been left out.
  const placed = notes.flatMap((note) => {
    const [section, service, ...rest] = note.path
    if (section !== 'services' || service === undefined) return note
    const draft = drafts.find(({ key, name }) => key === service || name === service)
    return draft ? { ...note, path: [section, draft.name, ...rest] } : []
  })
  const arranged = arrange(placed)
  if (isEmpty(stack.services) && !isFront)
    throw new InputError(['No service could be imported.', ...arranged.map(describeNote)].join('\n'))
  return { stack, notes: arranged, files }
}
