// Compose lets a whole network talk. Here each way needs a link, and each link a port.
import {
  configuredPorts,
  dockerfilePorts,
  exposedPorts,
  filesText,
  mentions,
  namesOf,
  portsCalled,
  settingsText,
} from './clues.js'
import type { Draft } from './draft.js'
import { partsOf } from './images.js'
import { isWebPort } from './ports.js'
import { dict, list, mapValues, str, unique } from './values.js'

export type ImagePorts = (image: string) => Promise<number[] | undefined>

const networksOf = ({ from }: Draft): string[] =>
  /^(none|host)$/.test(str(from.network_mode)) ? [] : Object.keys(from.networks ? dict(from.networks) : { default: 0 })

const shareNetwork = (a: Draft, b: Draft) => networksOf(a).some((network) => networksOf(b).includes(network))

const isWebServer = ({ image }: Draft) => /^(nginx|httpd|caddy)$/.test(partsOf(image).base)

/** The ports that a service listens on, and where the answer came from if it is a guess. */
async function portsOf(
  draft: Draft,
  called: number[],
  imagePorts: ImagePorts,
): Promise<{ ports: number[]; guess?: string }> {
  const exposed = exposedPorts(list(draft.from.expose))
  const stated = unique([...draft.ports, ...exposed])
  const usual = draft.known?.ports ?? []
  // A store that publishes only its admin page is still called on its own port.
  const implied = draft.known?.store && configuredPorts(draft).length === 0 ? usual : []
  if (stated.length > 0) return { ports: unique([...stated, ...called, ...implied]) }
  const guesses: [string, number[]][] = [
    ['its settings', configuredPorts(draft)],
    ['how other services address it', called],
    ['its Dockerfile', dockerfilePorts(draft)],
  ]
  if (!guesses.some(([, ports]) => ports.length > 0)) {
    const declared = (draft.image && (await imagePorts(draft.image))) || []
    // The first port has to listen, and an image may declare some that are off by default.
    const rank = (port: number) => Number(usual.includes(port) || port === 80)
    guesses.push(['the image', declared.toSorted((a, b) => rank(b) - rank(a))], ['what that image usually does', usual])
  }
  const [guess, ports = []] = guesses.find(([, each]) => each.length > 0) ?? []
  return { ports: unique([...ports, ...called]), guess }
}

export function convertDependencies(draft: Draft, drafts: Draft[], dropped: string[]): void {
  const linked = list(draft.from.links).map((link) => str(link).split(':')[0] ?? '')
  const wanted = { ...Object.fromEntries(linked.map((key) => [key, {}])), ...dict(draft.from.depends_on) }
  const conditions: Record<string, string> = {}
  for (const [key, how] of Object.entries(wanted)) {
    const other = drafts.find((each) => each.key === key)
    const { condition = 'service_started', restart, required } = dict(how)
    if (other) conditions[other.name] = str(condition)
    else if (!dropped.includes(key)) draft.note('depends_on', `${key} is not a service here, and was left out.`)
    if (other && (restart || required === false))
      draft.note('depends_on', `"restart" and "required" for ${key} have no equivalent.`)
  }
  const isPlain = Object.values(conditions).every((condition) => condition === 'service_started')
  draft.to.depends_on = isPlain ? Object.keys(conditions) : mapValues(conditions, (condition) => ({ condition }))
}

export async function convertLinks(drafts: Draft[], imagePorts: ImagePorts): Promise<void> {
  const texts = new Map(drafts.map((draft) => [draft, { settings: settingsText(draft), files: filesText(draft) }]))
  const aliases = (caller: Draft, target: Draft) =>
    list(caller.from.links).flatMap((link) => {
      const [key, alias = key] = str(link).split(':')
      return key === target.key && alias ? alias : []
    })
  const namesFor = (caller: Draft, target: Draft) => unique([...namesOf(target), ...aliases(caller, target)])
  const called = (caller: Draft, target: Draft) => {
    const { settings = '', files = '' } = texts.get(caller) ?? {}
    return namesFor(caller, target).flatMap((name) => portsCalled(caller, `${settings}\n${files}`, name))
  }
  const dependsOn = (caller: Draft, target: Draft) => Object.hasOwn(dict(caller.from.depends_on), target.key)
  const needs = (caller: Draft, target: Draft) => {
    const reached = new Set([caller])
    for (const each of reached) for (const other of drafts) if (dependsOn(each, other)) reached.add(other)
    return reached.has(target)
  }
  const isJob = ({ key }: Draft) =>
    drafts.some(({ from }) => dict(dict(from.depends_on)[key]).condition === 'service_completed_successfully')

  const found = new Map<Draft, Awaited<ReturnType<typeof portsOf>>>()
  for (const target of drafts) {
    const asked = drafts.flatMap((caller) =>
      caller !== target && shareNetwork(caller, target) ? called(caller, target) : [],
    )
    found.set(target, isJob(target) ? { ports: [] } : await portsOf(target, asked, imagePorts))
  }
  const portsAt = (draft: Draft) => found.get(draft)?.ports ?? []
  const listed = new Set(drafts.filter(({ routes }) => routes.length > 0))

  for (const caller of drafts) {
    const { settings = '' } = texts.get(caller) ?? {}
    const links: string[] = []
    const guessed: string[] = []
    for (const target of drafts.filter((each) => each !== caller && !isJob(each))) {
      const names = namesFor(caller, target)
      const declared = dependsOn(caller, target) || aliases(caller, target).length > 0
      const named =
        called(caller, target).length > 0 || (!caller.known?.store && names.some((name) => mentions(settings, name)))
      if (caller.to.network === 'host' || target.to.network === 'host') {
        if (declared)
          caller.note(
            '',
            `There is no link to ${target.name}, since one of the two has the host's network. Go through a port on this machine.`,
          )
        continue
      }
      if (!shareNetwork(caller, target) && aliases(caller, target).length === 0) continue
      const clashes = portsAt(target).some((port) => portsAt(caller).includes(port))
      if (!declared && !named) {
        if (caller.known?.store || needs(target, caller) || portsAt(target).length === 0) continue
        if (target.known?.store && isWebServer(caller)) continue
        // A wrong guess at the port of a service that nobody calls would keep it from ever being ready.
        if (clashes || (found.get(target)?.guess && !target.known)) {
          caller.note('links', `Nothing shows that it calls ${target.name}. If it does, add that to "links".`)
          continue
        }
        guessed.push(target.name)
      }
      if (portsAt(target).length === 0) {
        caller.note(
          'links',
          `${target.name} has no known port. If this service calls it, give it a "port" and add it to "links" here.`,
        )
        continue
      }
      listed.add(target)
      if (clashes) listed.add(caller)
      if (clashes) caller.note('links', `It has the same port as ${target.name}, so the host needs nft.`)
      links.push(...names.map((name) => (name === target.name ? name : `${target.name}:${name}`)))
    }
    if (guessed.length > 0)
      caller.note(
        'links',
        `Linked only because they shared a network: ${guessed.join(', ')}. Remove any that it does not call.`,
      )
    caller.to.links = links
    // A container's host name is the one name that leads to itself.
    const own = `${settings}\n${list(dict(caller.from.healthcheck).test).map(str).join(' ')}`
    caller.to.hostname ??= namesOf(caller).find((name) => portsCalled(caller, own, name).length > 0)
  }

  for (const draft of listed) {
    const { ports = [], guess } = found.get(draft) ?? {}
    // A route that names no port must not lead to, say, a published SSH port.
    const web = ports.find(isWebPort) ?? ports.find((port) => port > 1023) ?? draft.known?.ports[0] ?? 80
    const portless = draft.routes.filter((route) => !route.port)
    for (const route of portless) route.port = web
    const all = unique(portless.length > 0 ? [web, ...ports] : ports)
    draft.to.port = all.length > 1 ? all : all[0]
    if (guess || all.length > ports.length) {
      draft.note(
        'port',
        `Guessed from ${guess ?? "the web's usual port"}. The service is ready only once its first port listens.`,
      )
    }
  }
  for (const draft of drafts) {
    if (!listed.has(draft) && draft.from.expose)
      draft.note('', '"expose" was left out, since nothing links to this service.')
    // Compose's default. A server is better off with ours, but a job would run for ever.
    if (portsAt(draft).length === 0 && !listed.has(draft)) draft.to.restart ??= 'no'
  }
}
