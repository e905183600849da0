// What a user's account needs to run containers under its own systemd.
import { existsSync } from 'node:fs'
import { hasProgram, howToInstall } from '../system/process/programs.js'
import { account } from '../system/account.js'
import { readIfExists } from '../system/files.js'
import { journalBarrier } from '../system/systemd/journal.js'
import { defaultLogDriver, userNamespaceMap } from '../system/podman/cli.js'
import type { Scope } from '../system/scope.js'
import { reachSystemd } from '../system/systemd/manager.js'
import { type Finding, ok, problem, warning } from './finding.js'

/** Images use ids up to 65534, which is "nobody". */
const IDS = 65_536

export async function checkSystemd(scope: Scope): Promise<Finding> {
  const check = scope === 'user' ? 'user bus' : 'systemd'
  const answer = await reachSystemd(scope)
  return 'version' in answer
    ? ok(check, `systemd ${answer.version} answers.`)
    : problem(check, answer.message, answer.fix)
}

export function checkLinger(scope: Scope): Finding {
  if (scope === 'system') return ok('linger', 'A root stack does not need it.')
  const { username } = account()
  if (existsSync(`/var/lib/systemd/linger/${username}`))
    return ok('linger', 'It is on, so a stack outlasts your session.')
  const message = 'Linger is off, so the stack stops when you log out and does not start at boot.'
  return warning('linger', message, `Run: sudo loginctl enable-linger ${username}`)
}

export function checkJournal(): Finding {
  const barrier = journalBarrier()
  return barrier ? warning('journal', barrier.message, barrier.fix) : ok('journal', 'Nothing keeps you from your logs.')
}

export async function checkLogDriver(): Promise<Finding[]> {
  const driver = await defaultLogDriver()
  if (driver === 'journald' || driver === 'passthrough') return []
  const message = `podman's log driver is ${driver}, so "logs" and "up" cannot show what services print.`
  const fix = 'Set log_driver = "journald" under [containers] in containers.conf, and run: socket-gen restart'
  return [warning('journal', message, fix)]
}

const rangesIn = (file: string) =>
  [...(readIfExists(file) ?? '').matchAll(/^([^#:\n]+):(\d+):(\d+)\s*$/gm)].map(([, owner, start, count]) => ({
    owner,
    start: Number(start),
    count: Number(count),
  }))

const onPath = (program: string) => hasProgram(program, process.env.PATH ?? '')

/** Reads files only. */
export function checkSubIds(scope: Scope): Finding {
  const check = 'sub-uids'
  if (scope === 'system') return ok(check, 'A root stack does not need them.')
  if (!onPath('newuidmap') || !onPath('newgidmap'))
    return problem(check, 'newuidmap or newgidmap is missing, and rootless podman needs both.', howToInstall('uidmap'))
  const service = /^subid:\s*(?!files\b)(\w+)/m.exec(readIfExists('/etc/nsswitch.conf') ?? '')?.[1]
  if (service) return ok(check, `They come from ${service}.`)
  const { username, uid } = account()
  const kinds = ['uid', 'gid'].map((kind) => {
    const ranges = rangesIn(`/etc/sub${kind}`)
    const own = ranges.filter(({ owner }) => owner === username || owner === String(uid))
    const free = ranges.reduce((end, { start, count }) => Math.max(end, start + count), 100_000)
    return { kind, free, count: own.reduce((sum, { count }) => sum + count, 0) }
  })
  const fewest = Math.min(...kinds.map(({ count }) => count))
  const short = kinds.filter(({ count }) => count < IDS - 1)
  if (short.length === 0) return ok(check, `${username} has ${fewest}.`)
  const files = short.map(({ kind }) => `/etc/sub${kind}`).join(' and ')
  const flags = short.map(({ kind, free }) => `--add-sub${kind}s ${free}-${free + IDS - 1}`).join(' ')
  const fix = `Run: sudo usermod ${flags} ${username} && podman system migrate`
  if (fewest === 0)
    return problem(check, `${username} has no range of ids in ${files}, and rootless containers need one.`, fix)
  return warning(check, `${username} has only ${fewest} ids in ${files}, and many images need ${IDS}.`, fix)
}

/** podman keeps the user namespace that it first made, whatever the files say since. */
export async function checkUserNamespace(): Promise<Finding[]> {
  const { status, stdout, stderr } = await userNamespaceMap()
  if (status !== 0) {
    const fix = 'Check that "sysctl user.max_user_namespaces" is not 0, and run: podman system migrate'
    return [problem('sub-uids', `podman cannot make its user namespace: ${stderr.trim()}`, fix)]
  }
  if (stdout.trim().includes('\n')) return []
  const message = 'podman first ran before you had sub-uids, and does not use them yet.'
  return [problem('sub-uids', message, 'This stops your containers: podman system migrate')]
}
