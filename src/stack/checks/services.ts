// What the schema cannot see: settings that are wrong only together.
import { posix } from 'node:path'
import type { Problem } from '../../input/yaml.js'
import { checkListeners, checkNetwork, notAService } from './network.js'
import { checkRoutes } from './routes.js'
import { foreignLinks, pathBetween, prerequisitesOf } from '../graph.js'
import type { ServiceSettings, StackSettings } from '../schema/stack.js'
import { checkStatic, fileServerNames, isOnlyFiles } from '../file-servers.js'
import { roomIn } from '../plans/subnet.js'

const RESERVED = ['proxy', 'watch']

function* checkMounts(service: ServiceSettings): Generator<Problem> {
  const targets = new Map<string, string>()
  if (service.socket?.startsWith('/')) targets.set(posix.dirname(service.socket), "the socket's directory")
  for (const key of ['volumes', 'tmpfs', 'links'] as const) {
    for (const [i, mount] of service[key].entries()) {
      const place = 'target' in mount ? mount.target : mount.mount
      if (place === undefined) continue
      const target = posix.resolve(place)
      const holder = targets.get(target)
      if (holder) yield { path: [key, i], message: `mounts ${target}, which is already ${holder}. Move one of them.` }
      targets.set(target, `the target of ${key}[${i}]`)
    }
  }
  for (const target of service.engine.map((path) => posix.resolve(path))) {
    const holder = targets.get(target)
    if (holder) yield { path: ['engine'], message: `mounts ${target}, which is already ${holder}. Remove one of them.` }
    targets.set(target, "the engine's socket")
  }
}

function* checkJob(name: string, service: ServiceSettings, { services }: StackSettings): Generator<Problem> {
  for (const key of ['command', 'restore'] as const)
    if (service.backup?.[key]?.length === 0) yield { path: ['backup', key], message: 'is empty.' }
  if (!service.schedule) return
  const { routes, publish, socket, idle, start, replicas, backup } = service
  const unfit = { routes: routes[0], publish: publish[0], socket, idle, start, replicas: replicas > 1, backup }
  for (const [key, value] of Object.entries(unfit))
    if (value)
      yield { path: [key], message: 'does not go with "schedule", which makes this service a job. Remove one.' }
  const waiter = Object.keys(services).find((other) => Object.hasOwn(services[other]?.depends_on ?? {}, name))
  if (waiter) yield { path: ['schedule'], message: `decides when it runs, so "${waiter}" cannot depend on it.` }
}

function* checkService(name: string, service: ServiceSettings, stack: StackSettings): Generator<Problem> {
  const names = Object.keys(stack.services)
  if (RESERVED.includes(name)) yield { path: [], message: `is the name of the stack's own ${name} unit. Rename it.` }
  if (service.owner && service.userns_mode)
    yield { path: ['owner'], message: 'cannot be used with "userns_mode", which also maps users. Remove one.' }
  if (service.container_name && service.replicas > 1)
    yield { path: ['container_name'], message: 'can name only one container. Remove it, or "replicas".' }
  if (!service.image && !service.build && !isOnlyFiles(service))
    yield { path: ['image'], message: 'is missing. Add it, or "build".' }
  for (const other of Object.keys(service.depends_on))
    if (!names.includes(other)) yield { path: ['depends_on'], message: notAService(other, stack.services) }
  const cycle = pathBetween(name, name, (each) => {
    const other = names.includes(each) && stack.services[each]
    return other ? prerequisitesOf(other) : []
  })
  const step = Object.hasOwn(service.depends_on, cycle?.[1] ?? '') ? 'depends_on' : 'network'
  if (cycle) yield { path: [step], message: `goes in a circle: ${cycle.join(' → ')}. Remove one step.` }
  yield* checkJob(name, service, stack)
  yield* checkMounts(service)
  yield* checkStatic(name, service, stack)
  yield* checkNetwork(name, service, stack)
}

function addressesFor(name: string, service: ServiceSettings): number {
  const servers = new Set(fileServerNames(name, service).filter((server) => server && server !== name))
  return service.replicas + foreignLinks(service).length + servers.size
}

export function* checkStack(stack: StackSettings): Generator<Problem> {
  for (const [name, service] of Object.entries(stack.services)) {
    for (const { path, message } of checkService(name, service, stack)) {
      yield { path: ['services', name, ...path], message }
    }
  }
  for (const [name, { file, external }] of Object.entries(stack.secrets)) {
    if ((file !== undefined) === (external === true)) {
      yield { path: ['secrets', name], message: 'needs either "file" or "external: true".' }
    }
  }
  const containers = Object.entries(stack.services).reduce((sum, [name, each]) => sum + addressesFor(name, each), 0)
  if (stack.subnet && roomIn(stack.subnet) < containers)
    yield { path: ['subnet'], message: `has room for ${roomIn(stack.subnet)} services, not ${containers}. Widen it.` }
  if (stack.on_failure?.length === 0) yield { path: ['on_failure'], message: 'is empty.' }
  yield* checkRoutes(stack)
  yield* checkListeners(stack)
}

const GUEST_KEYS = ['stack', 'tls', 'certs']

/** `written` is the file as it was typed, since a default is no mistake. */
export function* checkGuest({ name, proxy, discovery }: StackSettings, written: unknown): Generator<Problem> {
  if (proxy.stack === undefined) return
  const there = `belongs in the stack "${proxy.stack}", which has the proxy. Move it there.`
  if (proxy.stack === name) yield { path: ['proxy', 'stack'], message: 'names this stack itself. Remove it.' }
  for (const key of Object.keys((written as { proxy: object }).proxy))
    if (!GUEST_KEYS.includes(key)) yield { path: ['proxy', key], message: there }
  if (discovery.paths.length + discovery.trusted.length > 0) yield { path: ['discovery'], message: there }
}
