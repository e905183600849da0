// The proxy must not see a directory that a service writes to, and cannot get a new mount while it runs. So each folder
// that a route serves gets a file server: one more service of the stack, which is generated here.
import type { Problem } from '../input/yaml.js'
import type { Mount } from './schema/compose-fields.js'
import type { Folder, Service } from './model.js'
import { FILE_SERVER } from './paths/names.js'
import type { RouteSettings } from './schema/route.js'
import { locationAfterFiles } from './plans/route.js'
import { blankService, type ServiceSettings, type StackSettings } from './schema/stack.js'

export const takesRequests = ({ socket, port }: ServiceSettings): boolean => socket !== undefined || port.length > 0

/** Such a service is its own first file server. */
export const isOnlyFiles = ({ image, build, routes }: ServiceSettings): boolean =>
  !image && !build && routes.some((route) => route.static)

/** The file server of each route that has one. Routes that ask the same of it share one. */
export function fileServerNames(name: string, service: ServiceSettings): (string | undefined)[] {
  const keys = service.routes.map(
    (route) => route.static && JSON.stringify([route.static, folderOf(route, takesRequests(service))]),
  )
  const distinct = [...new Set(keys.filter(Boolean))]
  const first = isOnlyFiles(service) ? name : `${name}-static`
  return keys.map((key) => key && (key === distinct[0] ? first : `${name}-static${distinct.indexOf(key) + 1}`))
}

function folderOf({ static: files, path = '/', strip_path, protocol }: RouteSettings, hasService: boolean): Folder {
  return {
    root: [FILE_SERVER.mount, files?.source.folder].filter(Boolean).join('/'),
    fallback: files?.fallback,
    otherwise: hasService ? locationAfterFiles(path) : undefined,
    scriptPrefix: hasService && protocol === 'fastcgi' ? (strip_path && path !== '/' ? path : '') : undefined,
  }
}

interface Context {
  /** The service as it was written. */
  written: ServiceSettings
  image: string
  resolveMount: (mount: Mount) => Mount
}

/** The service, and the file servers of its routes. */
export function withFileServers(service: Service, { written, image, resolveMount }: Context): Service[] {
  const names = fileServerNames(service.name, written)
  const owner = { ...service, routes: service.routes.map((route, i) => ({ ...route, fileServer: names[i] })) }
  const servers = written.routes.flatMap((route, i): Service[] => {
    const name = names[i]
    if (!name || !route.static || names.indexOf(name) < i) return []
    const { type, source } = route.static.source
    const { settle_time, wait, idle, start } = service
    const blank = { ...blankService(), name, group: name, replica: 1, routes: [], fileEnvironment: {} }
    // An image fills its empty volume, and gives it an owner, only if it is the first to mount it.
    const follows = type === 'volume' && written.volumes.some((mount) => mount.source === source)
    const after = follows && { idle, start, depends_on: { [service.name]: { condition: 'service_started' as const } } }
    const options = type === 'volume' ? ['ro', 'nocopy'] : ['ro']
    return [
      {
        ...(name === service.name
          ? owner
          : { ...blank, settle_time, wait, gatekeeper: false, mounted: false, ...after }),
        folder: folderOf(route, takesRequests(written)),
        image,
        socket: FILE_SERVER.socket,
        entrypoint: ['nginx'],
        command: ['-p', '/tmp', '-e', 'stderr', '-c', FILE_SERVER.config],
        volumes: [resolveMount({ type, source, target: FILE_SERVER.mount, options })],
        read_only: true,
        // It reads files whoever owns them.
        user: '0:0',
        cap_drop: ['ALL'],
        cap_add: ['DAC_OVERRIDE'],
        healthcheck: { disable: true },
        stop_signal: 'SIGQUIT',
      },
    ]
  })
  return isOnlyFiles(written) ? servers : [owner, ...servers]
}

/** With no image there is no program of the user's, so only these mean anything. */
const WITHOUT_IMAGE = ['routes', 'replicas', 'resources', 'idle', 'start', 'depends_on', 'settle_time', 'wait']

export function* checkStatic(name: string, service: ServiceSettings, stack: StackSettings): Generator<Problem> {
  if (isOnlyFiles(service)) {
    const blank: Record<string, unknown> = blankService()
    for (const [key, value] of Object.entries(service))
      if (!WITHOUT_IMAGE.includes(key) && JSON.stringify(value) !== JSON.stringify(blank[key]))
        yield { path: [key], message: 'needs an image. Add "image", or remove it to serve only files.' }
  }
  const mounts = Object.values(stack.services).flatMap(({ volumes }) => volumes)
  const volumes = [...Object.keys(stack.volumes), ...mounts.map(({ source }) => source)]
  const names = fileServerNames(name, service)
  for (const [i, { static: files, redirect, protocol }] of service.routes.entries()) {
    if (!files) continue
    const [path, server = ''] = [['routes', i, 'static'], names[i]]
    const { type, source } = files.source
    if (redirect) yield { path, message: 'cannot be used with "redirect". Remove one.' }
    if (protocol && !takesRequests(service))
      yield { path: ['routes', i, 'protocol'], message: 'has no service to speak to. Add "port" or "socket".' }
    if (type === 'volume' && !volumes.includes(source))
      yield { path, message: `names the volume "${source}", which no service has. For a folder, write ./${source}.` }
    if (server !== name && Object.hasOwn(stack.services, server))
      yield { path, message: `needs the name "${server}" for its file server. Rename that service.` }
  }
}
