// Where a service keeps files that outlast its container.
import type { Service } from './model.js'

export interface Store {
  /** A volume's name, or an absolute path. */
  source: string
  bind: boolean
  writable: boolean
  /** Whether podman gives it to the container's user at each start. */
  chowned: boolean
}

/** The machine's own files, which are often mounted without "ro", and are nobody's data. */
const SYSTEM_PATH = /^\/(dev|proc|sys|(var\/)?run(?!\/media)|etc\/(localtime|timezone))(\/|$)|^\/$|\.sock$/

export const storesOf = ({ volumes }: Service): Store[] =>
  volumes.flatMap(({ type, source, options }) => {
    if (!source || (type === 'bind' && SYSTEM_PATH.test(source))) return []
    const writable = !options.includes('ro') && !options.includes('O')
    return { source, bind: type === 'bind', writable, chowned: options.includes('U') }
  })

export const overlaps = ({ source: a }: Store, { source: b }: Store): boolean =>
  `${a}/`.startsWith(`${b}/`) || `${b}/`.startsWith(`${a}/`)

/** Whether the stack file says how the service's users map to the machine's. */
export const mapsItself = ({ userns_mode, quadlet, volumes }: Service): boolean =>
  userns_mode !== undefined ||
  volumes.some(({ options }) => options.includes('idmap')) ||
  Object.keys(quadlet).some((key) => /^(User|UserNS|Group|(Sub)?[UG]IDMap|Remap.+)$/.test(key)) ||
  (quadlet.PodmanArgs ?? []).some((args) => /--(user|userns|(sub)?[ug]id(map|name))\b/.test(args))
