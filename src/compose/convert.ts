// A Compose project ─▶ a stack, the files that go beside it, and notes on all that differs.
import { InputError } from '../errors.js'
import { namesOf, outsideAddresses } from './clues.js'
import type { Draft } from './draft.js'
import { convertEnvironment, envFileOf, envFileText } from './environment.js'
import { knownImage, qualify } from './images.js'
import { convertLabels, isOldProxy } from './labels.js'
import { convertDependencies, convertLinks, type ImagePorts } from './links.js'
import { convertPorts, parsePorts } from './ports.js'
import { describeNote } from './print.js'
import type { Note, Project } from './project.js'
import { repair } from './repair.js'
import { convertSettings, keepPasswords, noteLeftovers } from './settings.js'
import { convertVolumes, declareSecrets, declareVolumes, type Files, shareVolumes } from './storage.js'
import { compact, type Dict, dict, isEmpty, list, str } from './values.js'

const FIRST = 'image build port routes publish network links depends_on command entrypoint environment env_file volumes'

function draftOf(key: string, from: Dict, { services, notes }: Project): Draft {
  let name = key.replace(/[^\w.-]/g, '-').replace(/^[_.-]+/, '') || 'service'
  const [, group = '', number] = /^(.*)-(\d+)$/.exec(name) ?? []
  const replicas = dict(services[group]?.deploy).replicas ?? services[group]?.scale
  if (Number(number) > 1 && Number(number) <= Number(replicas)) name = `app-${name}`
  while (/^(proxy|watch)(-|$)/.test(name) || (name !== key && Object.hasOwn(services, name))) name = `app-${name}`
  const note = (at: string, message: string) =>
    void notes.push({ path: ['services', name, ...(at ? [at] : [])], message })
  if (name !== key)
    note('', `${key} was renamed, since the stack needs that name for a unit of its own. Links keep the old one.`)
  const image = str(from.image) && qualify(str(from.image), Boolean(from.build))
  const known = from.build ? undefined : knownImage(image)
  return { key, name, from, to: {}, image, known, environment: {}, hidden: {}, ports: [], routes: [], note }
}

function proxyFor(drafts: Draft[], oldProxies: Draft[], notes: Note[]): Dict {
  const published = (entries: unknown[]) => entries.flatMap((entry) => parsePorts(entry) ?? [])
  const taken = drafts.flatMap(({ to, from }) => [
    ...published(list(to.publish)).map(({ outer }) => outer),
    ...(to.network === 'host' ? published([...list(from.ports), ...list(from.expose)]).map(({ inner }) => inner) : []),
  ])
  const routes = drafts.flatMap((draft) => draft.routes)
  const usesAcme = routes.some(({ tls }) => tls === 'acme')
  const old = published(oldProxies.flatMap(({ from }) => list(from.ports)))
  const choose = (usual: number, unprivileged: number) => {
    const { address, outer = usesAcme ? usual : unprivileged } = old.find(({ inner }) => inner === usual) ?? {}
    let port = outer < 1024 && !usesAcme ? unprivileged : outer
    while (taken.includes(port)) port = port < 1024 ? unprivileged : port + 1
    taken.push(port)
    return address ? `${address}:${port}` : port
  }
  const http = choose(80, 8080)
  const message = usesAcme
    ? 'ACME needs port 80 to be reachable. A rootless stack takes ports below 1024 only with a lower net.ipv4.ip_unprivileged_port_start.'
    : `Every route is served on this port, as in http://${str(routes[0]?.host)}:${String(http).replace(/.*:/, '')}.`
  if (routes.length > 0) notes.push({ path: ['proxy', 'http'], message })
  const email = [...drafts, ...oldProxies]
    .map(
      ({ environment: env, from }) =>
        env.LETSENCRYPT_EMAIL ??
        env.DEFAULT_EMAIL ??
        /acme\.email=([^\s"]+)/.exec(JSON.stringify(from.command ?? ''))?.[1],
    )
    .find(Boolean)
  return compact({
    http,
    https: routes.some(({ tls }) => tls) ? choose(443, 8443) : undefined,
    acme: usesAcme && email ? { email } : undefined,
    default_host: oldProxies.map(({ environment }) => environment.DEFAULT_HOST).find(Boolean),
  })
}

function finish(draft: Draft): Dict {
  const [firstPort] = list(draft.to.port)
  const routes = draft.routes.map((route) => {
    const { host, path, ...others } = compact({ ...route, port: route.port === firstPort ? undefined : route.port })
    return isEmpty(others) ? str(host) + str(path) : compact({ host, path, ...others })
  })
  const settings = compact({ ...Object.fromEntries(FIRST.split(' ').map((key) => [key, null])), ...draft.to, routes })
  // An empty entrypoint clears the image's.
  return Array.isArray(draft.to.entrypoint) ? { ...settings, entrypoint: draft.to.entrypoint } : settings
}

function noteNetworks({ rest, notes }: Project, drafts: Draft[]): void {
  const general = (message: string) => notes.push({ path: [], message })
  general(
    'Services have no network now. OUTBOUND ACCESS NEEDS "egress": give each service the HOST:PORT of whatever it calls outside, such as a mail server, an API or a package registry.',
  )
  for (const [name, network] of Object.entries(dict(rest.networks))) {
    if (dict(network).external)
      general(`The network ${name} is external. Containers on it that are not in this stack are out of reach.`)
    else
      noteLeftovers(general, `networks.${name}.`, {
        ipam: dict(network).ipam,
        driver_opts: dict(network).driver_opts,
        driver: str(dict(network).driver).replace('bridge', '') || undefined,
      })
  }
  const inside = drafts.flatMap((draft) => [...namesOf(draft), ...draft.routes.map(({ host }) => host)])
  for (const draft of drafts) {
    const outside = outsideAddresses(draft).filter((address) => !inside.includes(address.split(':')[0]))
    if (outside.length > 0 && !draft.to.network)
      draft.note('', `If it calls these, add "egress: [${outside.join(', ')}]".`)
    if (outside.some((address) => address.startsWith('host.docker.internal')))
      draft.note('', 'host.docker.internal is host.containers.internal here.')
    for (const [name, network] of Object.entries(dict(draft.from.networks))) {
      noteLeftovers((message) => draft.note('', message), `networks.${name}.`, { ...dict(network), aliases: undefined })
    }
  }
}

export interface ConvertOptions {
  /** What follows a service's name in the host of its route. */
  domain: string
  imagePorts: ImagePorts
}

export async function convert(
  project: Project,
  options: ConvertOptions,
): Promise<{ stack: Dict; notes: Note[]; files: Files }> {
  const { notes } = project
  const files: Files = new Map()
  const name =
    project.name
      .toLowerCase()
      .replace(/[^a-z0-9-]/g, '-')
      .replace(/^-+/, '')
      .slice(0, 100) || 'stack'
  if (name !== project.name)
    notes.push({ path: ['name'], message: `"${project.name}" is not a stack's name, so it was changed.` })
  const others = Object.entries(project.rest).filter(
    ([key]) => !/^(name|version|volumes|secrets|configs|networks)$/.test(key),
  )
  noteLeftovers((message) => notes.push({ path: [], message }), '', Object.fromEntries(others))

  const all = Object.entries(project.services).map(([key, from]) => draftOf(key, from, project))
  for (const draft of all) {
    convertSettings(draft)
    convertEnvironment(draft, project)
    convertLabels(draft)
  }
  const oldProxies = all.some((draft) => !isOldProxy(draft) && draft.routes.length > 0) ? all.filter(isOldProxy) : []
  const drafts = all.filter((draft) => !oldProxies.includes(draft))
  for (const draft of drafts) {
    keepPasswords(draft)
    convertVolumes(draft, project, files)
    convertPorts(draft, options.domain)
    convertDependencies(
      draft,
      drafts,
      oldProxies.map(({ key }) => key),
    )
    if (!isEmpty(draft.hidden)) files.set(envFileOf(draft), { content: envFileText(draft.hidden), mode: 0o600 })
    if (draft.from.container_name)
      draft.note(
        '',
        `Its container is now ${name}-${draft.name}. Linked services still reach it as ${str(draft.from.container_name)}.`,
      )
  }
  for (const draft of drafts) shareVolumes(draft, drafts)
  await convertLinks(drafts, options.imagePorts)
  noteNetworks(project, drafts)
  if (drafts.some(({ to }) => to.restart === undefined)) {
    notes.push({ path: ['services'], message: 'A service with no "restart" is now restarted whenever it exits.' })
  }
  for (const { key } of oldProxies) {
    notes.push({
      path: ['proxy'],
      message: `The stack's proxy replaces ${key}. That service's own settings, certificates and other ports were left out.`,
    })
  }
  const stack = compact({
    name,
    proxy: proxyFor(drafts, oldProxies, notes),
    services: Object.fromEntries(drafts.map((draft) => [draft.name, finish(draft)])),
    volumes: declareVolumes(project, name, drafts),
    secrets: declareSecrets(project, files),
  })
  repair(stack, notes)

  // Notes on variables were made under Compose's names, and for services that have since been left out.
  const placed = notes.flatMap((note) => {
    const [section, service, ...rest] = note.path
    if (section !== 'services' || service === undefined) return note
    const draft = drafts.find(({ key, name }) => key === service || name === service)
    return draft ? { ...note, path: [section, draft.name, ...rest] } : []
  })
  const distinct = [...new Map(placed.map((note) => [describeNote(note), note])).values()]
  if (isEmpty(stack.services))
    throw new InputError(['No service could be imported.', ...distinct.map(describeNote)].join('\n'))
  const rank = ({ path }: Note) => (path.length === 0 ? -2 : drafts.findIndex((draft) => draft.name === path[1]))
  return { stack, notes: distinct.toSorted((a, b) => rank(a) - rank(b)), files }
}
