// What SELinux would deny a stack. These rules come from the source of Fedora's policy and of container-selinux.
import { existsSync } from 'node:fs'
import { quote } from 'shlex'
import { selfCommand } from '../package.js'
import type { Layout } from '../stack/paths/layout.js'
import type { Service, Stack } from '../stack/model.js'
import { endpointOf } from '../stack/paths/sockets.js'
import { readIfExists } from '../system/files.js'
import { howToInstall } from '../system/process/programs.js'
import { settingIn } from '../system/settings-file.js'
import { type Finding, ok, orOk, warning } from './finding.js'

const CHECK = 'SELinux'

// Relabelling one of these would lock the system out of its own files.
const SYSTEM_PATH = /^\/(etc|usr|dev|proc|sys|run|boot|var\/(run|log))(\/|$)|^\/(home(\/[^/]+)?|root|var|tmp)?$/

function checkPolicy(): Finding[] {
  const policy = settingIn(readIfExists('/etc/selinux/config'), 'SELINUXTYPE') || 'targeted'
  const files = ['/usr/share/containers/selinux/contexts', `/etc/selinux/${policy}/contexts/lxc_contexts`]
  if (files.some(existsSync)) return []
  const fix = howToInstall('container-selinux')
  return [warning(CHECK, 'It is enforcing, and its policy for containers is missing.', fix)]
}

function checkNode({ scope }: Layout): Finding[] {
  const [node = ''] = selfCommand()
  if (scope === 'user' || !/^(\/var)?\/(root|roothome|home)\//.test(node)) return []
  const fix = 'Install Node under /usr, and socket-gen with its npm.'
  return [warning(CHECK, `Node is ${node}, and the system's systemd may run nothing from a home directory.`, fix)]
}

const checkMounts = ({ name, volumes }: Service): Finding[] =>
  volumes.flatMap(({ type, source, options }) => {
    if (type !== 'bind' || !source || options.some((option) => /^[zZO]$/.test(option))) return []
    const fix = SYSTEM_PATH.test(source)
      ? `Do not relabel it. Copy what ${name} needs to a folder beside the stack file, and mount that.`
      : `Add the option "z" to that volume, or run: chcon -R -t container_file_t ${quote(source)}`
    return warning(CHECK, `${name} mounts ${source}, which it can use only if that is labelled for containers.`, fix)
  })

/** A container may connect to another container's socket, but not to one that systemd has made. */
function checkLentSockets(layout: Layout, { services }: Stack, { name, links, quadlet }: Service): Finding[] {
  if ('SecurityLabelDisable' in quadlet) return []
  return services
    .filter((other) => links.some((link) => link.mount && link.service === other.name))
    .filter((other) => other.socket === 'activated' || endpointOf(layout, other, undefined).bridged)
    .map((other) => {
      const fix = `Link to a port of ${other.name} instead, or lift SELinux for ${name} with "quadlet: { SecurityLabelDisable: true }".`
      return warning(
        CHECK,
        `${name} mounts the socket of ${other.name}, which systemd holds, so it may not connect.`,
        fix,
      )
    })
}

export function checkSelinux(layout: Layout, stack?: Stack): Finding[] {
  const mode = readIfExists('/sys/fs/selinux/enforce')?.trim()
  if (mode !== '1') return [ok(CHECK, mode === undefined ? 'It is off.' : 'It is permissive.')]
  const ofServices = stack?.services
    .filter(({ replica }) => replica === 1)
    .flatMap((service) => [...checkMounts(service), ...checkLentSockets(layout, stack, service)])
  const findings = [...checkPolicy(), ...checkNode(layout), ...(ofServices ?? [])]
  return orOk(findings, CHECK, 'It is enforcing. To see what it denies: sudo ausearch -m avc -ts recent')
}
