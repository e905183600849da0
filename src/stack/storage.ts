// Where a service keeps files that outlast its container.
import type { Mount } from './schema/compose-fields.js'
import type { Service } from './model.js'

export interface Store {
  /** A volume's name, or an absolute path. */
  source: string
  bind: boolean
  writable: boolean
  /** The service writes to a layer of its own above it, which goes with the container. */
  overlaid: boolean
  /** Whether podman gives it to the container's user at each start. */
  chowned: boolean
}

/** The kernel's files, those of running programs, or the whole machine. /run/media holds removable drives. */
export const holdsNoData = (path: string): boolean => /^\/(dev|proc|sys|run(?!\/media))(\/|$)|^\/$/.test(path)

export const isDockers = (path: string): boolean => /^\/var\/lib\/(docker|containerd)(\/|$)/.test(path)

/** The machine's own files, which are often mounted without "ro", and are no service's to own. */
const isSystemPath = (path: string) =>
  holdsNoData(path) ||
  /^\/(var\/run(?!\/media)|(usr\/)?lib\/modules|etc\/(localtime|timezone|machine-id))(\/|$)|\.sock$/.test(path)

/** Whether what the service writes there reaches the source. */
export const isWritable = ({ options }: Mount): boolean => !options.includes('ro') && !options.includes('O')

/** Its named volumes and bind mounts, the machine's own files included. */
export const allStoresOf = ({ volumes }: Service): Store[] =>
  volumes.flatMap((mount) => {
    const { type, source, options } = mount
    if (!source || type === 'tmpfs') return []
    return {
      source,
      bind: type === 'bind',
      writable: isWritable(mount),
      overlaid: options.includes('O'),
      chowned: options.includes('U'),
    }
  })

export const storesOf = (service: Service): Store[] =>
  allStoresOf(service).filter(({ source, bind }) => !(bind && isSystemPath(source)))

export const overlaps = ({ source: a }: Store, { source: b }: Store): boolean =>
  `${a}/`.startsWith(`${b}/`) || `${b}/`.startsWith(`${a}/`)

/** Whether the stack file says how the service's users map to the machine's. */
export const mapsItself = ({ userns_mode, quadlet, volumes }: Service): boolean =>
  userns_mode !== undefined ||
  volumes.some(({ options }) => options.includes('idmap')) ||
  Object.keys(quadlet).some((key) => /^(User|UserNS|Group|(Sub)?[UG]IDMap|Remap.+)$/.test(key)) ||
  (quadlet.PodmanArgs ?? []).some((args) => /--(user|userns|(sub)?[ug]id(map|name))\b/.test(args))
