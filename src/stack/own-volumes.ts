// Names the volumes that a stack file leaves unnamed, since podman deletes such a volume at each stop.
import { posix } from 'node:path'
import { digest } from '../digest.js'
import type { Service, Stack } from './model.js'
import type { Mount } from './schema/compose-fields.js'

/** The paths that each image declares with VOLUME, by the image's name. */
export type DeclaredVolumes = Record<string, string[]>

export const slugOf = (text: string): string => text.replace(/[^\w.]+/g, '-').replace(/^-|-$/g, '')

const absolute = (path: string) => posix.resolve('/', path)

/** podman refuses two mounts at one path, so those of raw keys count too. */
function mountedPaths({ volumes, tmpfs, socket, links, quadlet }: Service): string[] {
  const { Volume = [], Tmpfs = [], Mount = [], PodmanArgs = [] } = quadlet
  const flagged = PodmanArgs.flatMap((args) => [...args.matchAll(/(?:^|\s)"?(?:-v|--volume|--tmpfs)[= ]"?([^\s"]+)/g)])
  const short = [...Volume, ...Tmpfs, ...flagged.map(([, spec = '']) => spec)]
  const long = [...Mount, ...PodmanArgs].flatMap((spec) => [
    ...spec.matchAll(/\b(?:target|destination|dest|dst)=([^\s,"]+)/g),
  ])
  return [
    ...[...volumes, ...tmpfs].map(({ target }) => target),
    ...(socket?.startsWith('/') ? [posix.dirname(socket)] : []),
    ...links.flatMap(({ mount }) => mount ?? []),
    ...short.map((spec) => /:(\/[^:]*)/.exec(spec)?.[1] ?? spec.replace(/:.*/, '')),
    ...long.map(([, path = '']) => path),
  ].map(absolute)
}

/** Its mounts, and one for each path of `declared` that has none. Those that we name have no source yet. */
function unnamedMounts(service: Service, declared: string[]): Mount[] {
  const written = service.volumes.flatMap((mount): Mount | [] => {
    if (mount.implied === 'image') return []
    const isUnnamed = mount.implied || (mount.type === 'volume' && !mount.source)
    return isUnnamed ? { ...mount, source: undefined, implied: 'mount' } : mount
  })
  const leftToPodman = service.quadlet.PodmanArgs?.some((args) => /--(image-volume|volumes-from)\b/.test(args))
  if (service.folder || leftToPodman) return written
  const mounted = mountedPaths({ ...service, volumes: written })
  const paths = [...new Set(declared.map(absolute))].filter((path) => !mounted.includes(path)).sort()
  return [...written, ...paths.map((target): Mount => ({ type: 'volume', target, options: [], implied: 'image' }))]
}

/**
 * The stack with a volume STACK_SERVICE-PATH, for each replica, in place of each mount with no source and of each
 * VOLUME of an image that nothing is mounted on. It may be called again with other images.
 */
export function withOwnVolumes(stack: Stack, images: ReadonlyMap<string, { volumes?: string[] }>): Stack {
  const services = stack.services.map((service) => ({
    ...service,
    volumes: unnamedMounts(service, images.get(service.image)?.volumes ?? []),
  }))
  const taken = new Set(services.flatMap(({ volumes }) => volumes.map(({ source }) => source)))
  for (const { name, volumes } of services) {
    for (const mount of volumes.filter(({ implied }) => implied)) {
      const path = absolute(mount.target)
      const plain = `${stack.name}_${name}-${slugOf(path)}`
      // Two paths must never share their files by accident.
      mount.source = taken.has(plain) ? `${plain}-${digest(`${name}:${path}`).slice(0, 8)}` : plain
      taken.add(mount.source)
    }
  }
  return { ...stack, services }
}

/** What has to be stored of the images, so that `withOwnVolumes` gives the same answer without them. */
export function declaredVolumesOf({ services }: Stack): DeclaredVolumes {
  const declared = new Map<string, string[]>()
  for (const { image, volumes } of services) {
    const paths = volumes.flatMap(({ implied, target }) => (implied === 'image' ? target : []))
    if (paths.length > 0) declared.set(image, [...new Set([...(declared.get(image) ?? []), ...paths])])
  }
  return Object.fromEntries(declared)
}

/** Earlier releases stored nothing, and named no volume. */
export const withStoredVolumes = (stack: Stack, declared?: DeclaredVolumes): Stack =>
  declared
    ? withOwnVolumes(stack, new Map(Object.entries(declared).map(([image, volumes]) => [image, { volumes }])))
    : stack
