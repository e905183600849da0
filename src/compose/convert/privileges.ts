// What a service may do once it runs, so that it is as under Docker, and what that gives away.
import { resolve } from 'node:path'
import { ENGINE_PATH } from '../../stack/paths/names.js'
import { groupNeededFor } from '../../system/access.js'
import { type Draft, isTrue, list, str, unique } from '../model.js'
import { targetOf } from '../read/merge.js'
import { locate } from '../read/paths.js'
import { addFlags, isRootless } from './runtime.js'
import { keepGroups } from './settings.js'
import { isWritableBind, runsAsRoot } from './starting.js'
import { isMachineEngine, sourceOf } from './storage.js'

const holder = () => (isRootless() ? 'your account' : 'this machine')

function convertEngine({ from, to, direct, blocker, note }: Draft): void {
  const mounts = list(to.volumes)
  const asked = isTrue(from.use_api_socket) ? [ENGINE_PATH] : []
  const paths = unique([...mounts.filter(isMachineEngine).map(targetOf), ...asked])
  if (paths.length === 0) return
  to.volumes = mounts.filter((mount) => !isMachineEngine(mount))
  to.engine = paths.length > 1 ? paths : paths[0] === ENGINE_PATH || paths[0]
  const message = `It gets podman's socket in place of Docker's, and sees only podman's containers. Even with "ro", whoever breaks into it has ${holder()}, with every stack, file and network. To take that away, remove the ${direct ? 'line that asks for it' : 'key'}.`
  blocker('engine', message)
  if (asked.length > 0) note('engine', `"use_api_socket" gives it none of your logins to registries.`)
}

/** Docker's names for what podman calls otherwise. */
const SECURITY_OPTIONS: Record<string, string> = {
  'systempaths=unconfined': 'unmask=ALL',
  'writable-cgroups=true': 'unmask=/sys/fs/cgroup',
  'writable-cgroups=false': '',
  'seccomp=builtin': '',
  'apparmor=docker-default': '',
  disable: 'label=disable',
}

const NO_NEW_PRIVILEGES = /^no-new-privileges(=|$)/

/** Docker takes a ":" for the first "=". */
const securityOptions = ({ from }: Draft) =>
  list(from.security_opt).map((each) => str(each).replace(/^([\w-]+):/, '$1='))

function convertSecurity(draft: Draft): void {
  for (const given of securityOptions(draft).filter((each) => !NO_NEW_PRIVILEGES.test(each))) {
    const option = Object.hasOwn(SECURITY_OPTIONS, given) ? SECURITY_OPTIONS[given] : given
    if (!option) continue
    const [, kind, value = ''] = /^(seccomp|apparmor|label|mask|unmask|proc-opts)=(.+)$/s.exec(option) ?? []
    const profile = value !== 'unconfined'
    if (!kind) draft.note('', 'An entry of "security_opt" has no equivalent, and was left out.', given)
    else if (kind === 'apparmor' && profile && isRootless())
      draft.note('', 'An AppArmor profile in "security_opt" was left out. It needs a stack that root runs.', value)
    // `import --running` is given the profile itself.
    else if (kind === 'seccomp' && value.startsWith('{'))
      draft.note('', `The seccomp profile in "security_opt" was left out. Name its file in "quadlet.SeccompProfile".`)
    else
      addFlags(draft, `--security-opt=${kind === 'seccomp' && profile ? `seccomp=${resolve(locate(value))}` : option}`)
  }
}

/** What Docker gives and podman does not, less MKNOD: a container may open no device that it was not given. */
const DOCKERS_OWN = ['AUDIT_WRITE', 'NET_RAW']

function convertCapabilities(draft: Draft): void {
  const { to } = draft
  const option = securityOptions(draft).findLast((each) => NO_NEW_PRIVILEGES.test(each))
  if (option === undefined || /=(false|f|0)$/i.test(option)) {
    to.new_privileges = true
    return
  }
  const named = (key: string) => list(to[key]).map((name) => str(name).toUpperCase().replace(/^CAP_/, ''))
  const stated = [...named('cap_add'), ...named('cap_drop')]
  // podman would hand them to any other user too, which Docker does not.
  if (draft.known?.store || !runsAsRoot(draft) || stated.includes('ALL')) return
  to.cap_add = unique([...list(to.cap_add), ...DOCKERS_OWN.filter((name) => !stated.includes(name))])
}

/** Docker's root reads every folder. Here it reads what the account can, if it has the account's groups. */
function convertGroups(draft: Draft): void {
  for (const mount of list(draft.to.volumes)) {
    const source = sourceOf(mount)
    const group = /^[./~]/.test(source) && groupNeededFor(locate(source), isWritableBind(mount))
    if (group) keepGroups(draft, 'You have what it mounts through one of them.', `${source}, of ${group}`)
  }
}

export function convertPrivileges(draft: Draft): void {
  convertEngine(draft)
  convertSecurity(draft)
  convertCapabilities(draft)
  convertGroups(draft)
  if (!isTrue(draft.from.privileged)) return
  draft.to.privileged = true
  const message = `It gets every capability and device that ${holder()} has, and no filter on its system calls. Count on whoever breaks into it having ${holder()}. "cap_add" and "devices" give less.`
  draft.blocker('privileged', message)
  if (isRootless()) keepGroups(draft, 'Join the group that owns each of its devices.')
}
