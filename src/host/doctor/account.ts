// What a user's account needs to run containers under its own systemd.
import { existsSync } from 'node:fs'
import { userInfo } from 'node:os'
import { delimiter, join } from 'node:path'
import type { Scope } from '../../layout.js'
import { run } from '../exec.js'
import { readIfExists } from '../files.js'
import { type Finding, ok, problem, warning } from './finding.js'

/** Images use ids up to 65534, which is "nobody". */
const IDS = 65_536

function account(): { username: string; uid: number } {
  try {
    return userInfo()
  } catch {
    // It has no entry in passwd.
    const uid = process.getuid?.() ?? 0
    return { username: String(uid), uid }
  }
}

export async function checkSystemd(scope: Scope): Promise<Finding> {
  const check = scope === 'user' ? 'user bus' : 'systemd'
  const { status, stdout, stderr } = await run(['systemctl', `--${scope}`, 'show', '--property=Version'])
  if (status === 0) return ok(check, `systemd ${stdout.trim().replace('Version=', '')} answers.`)
  if (!existsSync('/run/systemd/system'))
    return problem(
      check,
      'This machine does not run systemd, which a stack needs.',
      'Use a Linux machine or VM that does. In WSL, set systemd=true under [boot] in /etc/wsl.conf.',
    )
  if (scope === 'system')
    return problem(check, `systemd cannot be reached: ${stderr.trim()}`, 'Run: systemctl daemon-reexec')
  const { username, uid } = account()
  const inherited = process.env.DBUS_SESSION_BUS_ADDRESS?.includes(`/run/user/${uid}/`) === false
  return problem(
    check,
    `Your own systemd cannot be reached, as happens after su or sudo: ${stderr.trim()}`,
    `Log in as ${username}, or run: sudo loginctl enable-linger ${username} && export XDG_RUNTIME_DIR=/run/user/${uid}` +
      (inherited ? ' && unset DBUS_SESSION_BUS_ADDRESS' : ''),
  )
}

export function checkLinger(scope: Scope): Finding {
  if (scope === 'system') return ok('linger', 'A root stack does not need it.')
  const { username } = account()
  if (existsSync(`/var/lib/systemd/linger/${username}`))
    return ok('linger', 'It is on, so a stack outlasts your session.')
  return warning(
    'linger',
    'Linger is off, so the stack stops when you log out and does not start at boot.',
    `Run: sudo loginctl enable-linger ${username}`,
  )
}

const rangesIn = (file: string) =>
  [...(readIfExists(file) ?? '').matchAll(/^([^#:\n]+):(\d+):(\d+)\s*$/gm)].map(([, owner, start, count]) => ({
    owner,
    start: Number(start),
    count: Number(count),
  }))

const onPath = (program: string) =>
  (process.env.PATH ?? '').split(delimiter).some((dir) => existsSync(join(dir, program)))

/** Reads files only. */
export function checkSubIds(scope: Scope): Finding {
  const check = 'sub-uids'
  if (scope === 'system') return ok(check, 'A root stack does not need them.')
  if (!onPath('newuidmap') || !onPath('newgidmap'))
    return problem(
      check,
      'newuidmap or newgidmap is missing, and rootless podman needs both.',
      'Run: sudo apt install uidmap (on Fedora and RHEL, the package is shadow-utils)',
    )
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
  const { status, stdout, stderr } = await run(['podman', 'unshare', 'cat', '/proc/self/uid_map'], { timeout: 20_000 })
  if (status !== 0)
    return [
      problem(
        'sub-uids',
        `podman cannot make its user namespace: ${stderr.trim()}`,
        'Check that "sysctl user.max_user_namespaces" is not 0, and run: podman system migrate',
      ),
    ]
  if (stdout.trim().includes('\n')) return []
  return [
    problem(
      'sub-uids',
      'podman first ran before you had sub-uids, and does not use them yet.',
      'This stops your containers: podman system migrate',
    ),
  ]
}
