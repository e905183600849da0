// Compose files mount the machine's own files whether or not it has them, since Docker makes a directory for each as root.
import { accessSync, constants, existsSync } from 'node:fs'
import { dirname } from 'node:path'
import type { Stack } from '../stack/model.js'
import type { Mount } from '../stack/schema/compose-fields.js'
import { isDockers, isWritable } from '../stack/storage.js'
import { ifPossible } from '../system/if-possible.js'

/** A directory in the place of one of these would harm the machine, so not even root makes one. */
const SETTINGS = /^\/etc\/(timezone|localtime|machine-id)$/i

/** What is mounted from here tells of the machine. */
const KERNEL = /^\/(sys|proc|(usr\/)?lib\/modules|(var\/)?run\/(dbus|udev|systemd))(\/|$)/

/** What is only read from here does too. A missing path elsewhere may be a drive that is not mounted. */
const SYSTEM = /^\/(etc|usr|lib\w*|boot|dev|(var\/)?run(?!\/media)|var\/(log|lib\/dbus))(\/|$)/

function canBeMade(path: string): boolean {
  const parent = dirname(path)
  if (!existsSync(parent)) return canBeMade(parent)
  return ifPossible(() => accessSync(parent, constants.W_OK) ?? true) ?? false
}

function isAbsent(mount: Mount): boolean {
  const { type, source = '', target } = mount
  if (type !== 'bind') return false
  if (SETTINGS.test(source)) return !existsSync(source)
  const isRead = !isWritable(mount) && (SYSTEM.test(source) || SETTINGS.test(target))
  // A path within one of Docker's volumes is data.
  const isMachines = isRead || KERNEL.test(source) || (isDockers(source) && !/\/volumes\/./.test(source))
  return isMachines && !existsSync(source) && !canBeMade(source)
}

/** The mounts that are left out, since the service can start without them and nothing is lost. */
export const absentMounts = ({ services }: Stack): Set<Mount> =>
  new Set(services.flatMap(({ volumes }) => volumes.filter(isAbsent)))
