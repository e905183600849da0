// What a stack needs of podman and the kernel.
import { existsSync, watch } from 'node:fs'
import { quote } from 'shlex'
import { codeOf, messageOf, UserError } from '../errors.js'
import { packagePath } from '../package.js'
import type { Stack } from '../stack/model.js'
import { readIfExists } from '../system/files.js'
import type { Version } from '../system/podman-version.js'
import { podmanVersion, quadletGenerator } from '../system/podman.js'
import { type Finding, ok, orOk, problem, split, warning } from './finding.js'

export async function checkPodman(): Promise<{ finding: Finding; version?: Version }> {
  try {
    const version = await podmanVersion()
    return { finding: ok('podman', `Version ${version.join('.')}.`), version }
  } catch (error) {
    if (!(error instanceof UserError)) throw error
    const [message, fix = 'Install a current podman: https://podman.io/docs/installation'] = split(messageOf(error))
    return { finding: problem('podman', message, fix) }
  }
}

export const checkQuadlet = (): Finding => ok('quadlet', quadletGenerator())

/** The kernel's own default on the smallest machines. */
const USUAL = { watches: 8192, instances: 128 }

function inotifyRefusal(): 'watches' | 'instances' | undefined {
  try {
    watch(packagePath('bin')).close()
    return undefined
  } catch (error) {
    if (codeOf(error) === 'ENOSPC') return 'watches'
    if (codeOf(error) === 'EMFILE') return 'instances'
    throw error
  }
}

/** The watcher takes one watch for each of `directories`. */
export function checkInotify(directories: number): Finding[] {
  const refused = inotifyRefusal()
  const limit = (kind: string) => Number(readIfExists(`/proc/sys/fs/inotify/max_user_${kind}`) ?? 0)
  const findings = (['watches', 'instances'] as const).flatMap((kind) => {
    // The user's other programs draw on the same limit.
    const needed = Math.max(USUAL[kind], kind === 'watches' ? directories * 2 : 0)
    if (kind !== refused && limit(kind) >= needed) return []
    const key = `fs.inotify.max_user_${kind}`
    const raised = Math.max(kind === 'watches' ? 524_288 : 1024, needed, limit(kind) * 2)
    const fix = `Run: echo ${key}=${raised} | sudo tee /etc/sysctl.d/50-socket-gen-${kind}.conf && sudo sysctl --system`
    if (kind === refused)
      return problem('inotify', `Your inotify ${kind} are used up, so new sockets are noticed late.`, fix)
    return warning('inotify', `${key} is only ${limit(kind)}. When they run out, new sockets are noticed late.`, fix)
  })
  return orOk(findings, 'inotify', `The limits are ${limit('watches')} watches and ${limit('instances')} instances.`)
}

// Relabelling one of these would lock the system out of its own files.
const SYSTEM_PATH = /^\/(etc|usr|dev|proc|sys|run|boot|var\/(run|log))(\/|$)|^\/(home(\/[^/]+)?|root|var|tmp)?$/

export function checkSelinux(stack?: Stack): Finding[] {
  const mode = readIfExists('/sys/fs/selinux/enforce')?.trim()
  if (mode !== '1') return [ok('SELinux', mode === undefined ? 'It is off.' : 'It is permissive.')]
  const policy = /^SELINUXTYPE=(\S+)/m.exec(readIfExists('/etc/selinux/config') ?? '')?.[1] ?? 'targeted'
  const known = ['/usr/share/containers/selinux/contexts', `/etc/selinux/${policy}/contexts/lxc_contexts`].some(
    existsSync,
  )
  const unlabelled = (stack?.services ?? [])
    .filter(({ replica }) => replica === 1)
    .flatMap(({ name, volumes }) =>
      volumes.flatMap(({ type, source, options }) => {
        if (type !== 'bind' || !source || options.some((option) => /^[zZO]$/.test(option))) return []
        const fix = SYSTEM_PATH.test(source)
          ? `Do not relabel it. Copy what ${name} needs to a folder beside the stack file, and mount that.`
          : `Add the option "z" to that volume, or run: chcon -R -t container_file_t ${quote(source)}`
        return warning(
          'SELinux',
          `${name} mounts ${source}, which it can use only if that is labelled for containers.`,
          fix,
        )
      }),
    )
  const missing = warning(
    'SELinux',
    'It is enforcing, and its policy for containers is missing.',
    'Run: sudo dnf install container-selinux',
  )
  return orOk(
    [...(known ? [] : [missing]), ...unlabelled],
    'SELinux',
    'It is enforcing. To see what it denies: sudo ausearch -m avc -ts recent',
  )
}
