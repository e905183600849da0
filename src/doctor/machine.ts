// What a stack needs of podman and the kernel.
import { watch } from 'node:fs'
import { codeOf, messageOf, UserError } from '../errors.js'
import { packagePath } from '../package.js'
import { readIfExists } from '../system/files.js'
import type { Version } from '../system/podman/version.js'
import { podmanVersion, quadletGenerator } from '../system/podman/cli.js'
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
