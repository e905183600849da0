// Whether an outside program is here, and how this machine's distribution installs it.
import { existsSync } from 'node:fs'
import { delimiter, join } from 'node:path'
import { readIfExists } from '../files.js'
import { settingIn } from '../settings-file.js'

/** Where units look. An ordinary user's own PATH often lacks sbin. */
export const SYSTEM_PATH = '/usr/local/sbin:/usr/local/bin:/usr/sbin:/usr/bin:/sbin:/bin'

export const hasProgram = (program: string, path = SYSTEM_PATH): boolean =>
  path.split(delimiter).some((dir) => existsSync(join(dir, program)))

const INSTALLERS = new Map([
  ['debian', 'apt install'],
  ['fedora', 'dnf install'],
  ['rhel', 'dnf install'],
  ['arch', 'pacman -S'],
  ['suse', 'zypper install'],
])

/** Packages go by Debian's names. These are the others'. */
const RENAMED: Record<string, Record<string, string>> = {
  uidmap: { fedora: 'shadow-utils', rhel: 'shadow-utils', arch: 'shadow', suse: 'shadow' },
  iproute2: { fedora: 'iproute', rhel: 'iproute' },
  mount: { fedora: 'util-linux', rhel: 'util-linux', arch: 'util-linux', suse: 'util-linux' },
}

const osRelease = () => readIfExists('/etc/os-release') ?? readIfExists('/usr/lib/os-release') ?? ''

/** A sentence with no full stop, since it may end in a command. */
export function howToInstall(name: string, release = osRelease()): string {
  const ids = ['ID', 'ID_LIKE'].flatMap((key) => settingIn(release, key)?.match(/[\w-]+/g) ?? [])
  const family = ids.find((id) => INSTALLERS.has(id))
  if (!family) return `Install the package that Debian calls ${name}`
  return `Run: sudo ${INSTALLERS.get(family)} ${RENAMED[name]?.[family] ?? name}`
}
