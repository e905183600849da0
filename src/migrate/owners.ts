// Whose files are whose after the move. Docker's containers had the machine's users, and rootless ones have others.
import { realpathSync } from 'node:fs'
import { quote } from 'shlex'
import type { Survey } from '../deploy/observe/survey.js'
import { printable } from '../printable.js'
import type { Service } from '../stack/model.js'
import { storesOf } from '../stack/storage.js'
import { account } from '../system/account.js'
import type { Reader } from '../system/docker/reader.js'
import { ifPossible } from '../system/if-possible.js'
import type { Ids } from '../system/podman/ownership.js'
import { firstClosedFile, type IdRange, idRanges } from '../system/tree.js'
import { idsIn, shifted } from './changes.js'
import { listSource, type MeasuredVolume } from './volumes.js'

const KINDS = ['uid', 'gid'] as const

/** The user of this service's container that is the account, if that is not its root. */
function keptIds({ layout, machine }: Survey, { name, userns_mode: mode }: Service): Ids | undefined {
  if (layout.scope === 'system') return undefined
  if (!mode?.startsWith('keep-id')) return machine.owners?.get(name)
  const given = (kind: string) => new RegExp(`${kind}=(\\d+)`).exec(mode)?.[1]
  return { uid: Number(given('uid') ?? process.getuid?.()), gid: Number(given('gid') ?? process.getgid?.()) }
}

/** A volume's files get the owners under which the service that writes to it sees them as before. */
export function keptIdsOfVolume(survey: Survey, volume: string): Ids | undefined {
  const uses = survey.stack.services.flatMap((service) =>
    storesOf(service).flatMap(({ source, writable }) => (source === volume ? { service, writable } : [])),
  )
  const use = uses.find(({ writable }) => writable) ?? uses[0]
  return use && keptIds(survey, use.service)
}

function onMachine(ranges: IdRange[], id: number): number | undefined {
  const range = ranges.find(({ inside, count }) => id >= inside && id < inside + count)
  return range && range.first + id - range.inside
}

export async function idsOutOfRange(survey: Survey, volumes: MeasuredVolume[]): Promise<string[]> {
  const ranges = await idRanges(survey.layout.scope)
  return volumes.flatMap(({ from, earlier }) =>
    KINDS.flatMap((kind) => {
      const beyond = idsIn(earlier.listing, kind).filter((id) => onMachine(ranges[kind], id) === undefined)
      if (beyond.length === 0) return []
      const highest = Math.max(...beyond)
      return `The volume ${from} has files of the ${kind} ${highest}, which your containers do not have. Give ${account().username} at least ${highest} ids in /etc/sub${kind}, and run: podman system migrate`
    }),
  )
}

/** The commands that give each of these ids of Docker's to the one that stands for it here, and those that undo them. */
export function chownCommands(
  path: string,
  found: Record<keyof Ids, number[]>,
  ranges: Record<keyof Ids, IdRange[]>,
  kept?: Ids,
) {
  const moves = KINDS.flatMap((kind) =>
    found[kind].flatMap((id) => {
      const isOurs = ranges[kind].some(({ first, count }) => id >= first && id < first + count)
      const next = isOurs ? undefined : onMachine(ranges[kind], shifted(id, kept?.[kind]))
      return next === undefined ? [] : { prefix: kind === 'gid' ? ':' : '', id, next }
    }),
  )
  const command = (prefix: string, from: number, to: number) =>
    `sudo chown -hR --from=${prefix}${from} ${prefix}${to} ${quote(path)}`
  return {
    forth: moves.map(({ prefix, id, next }) => command(prefix, id, next)),
    // Docker's root can use anyone's files.
    back: moves.filter(({ id }) => id !== 0).map(({ prefix, id, next }) => command(prefix, next, id)),
  }
}

/** Bind mounts are not copied, so their files keep owners that no rootless container has. Each gets its remedy. */
export async function closedBinds(survey: Survey, reader: Reader): Promise<string[]> {
  if (survey.layout.scope === 'system') return []
  const ranges = await idRanges('user')
  const binds = survey.stack.services
    .flatMap((service) => storesOf(service).flatMap((store) => (store.bind ? { ...store, service } : [])))
    .sort((a, b) => Number(b.writable) - Number(a.writable))
    .filter(({ source }, i, all) => all.findIndex((other) => other.source === source) === i)
  const problems: string[] = []
  const indented = (commands: string[]) => commands.map((command) => `  ${command}`)
  for (const { source, writable, service } of binds) {
    const path = ifPossible(() => realpathSync(source))
    const closed = path && (await firstClosedFile(path, ranges.uid, writable))
    if (!closed) continue
    const owner = closed.uid === 0 ? 'root' : `the user ${closed.uid}`
    const what = `${service.group} mounts ${source}, but could not ${writable ? 'change' : 'read'} ${printable(closed.file)}, which belongs to ${owner}.`
    if (!writable) {
      const acl = `u:${account().username}:rX`
      problems.push(`${what} To let it, run:\n  sudo setfacl -R -m ${acl},d:${acl} ${quote(path)}`)
      continue
    }
    // The account may be unable to look inside, so Docker does.
    const listing = await listSource(reader, { type: 'bind', name: path }, true)
    const found = { uid: idsIn(listing, 'uid'), gid: idsIn(listing, 'gid') }
    const { forth, back } = chownCommands(path, found, ranges, keptIds(survey, service))
    const first = back.length > 0 ? ' "docker compose stop", since the project needs the present owners, and then' : ''
    const undo = back.length > 0 ? ['Before Docker runs it again, undo that with:', ...indented(back)] : []
    problems.push(
      [`${what} If it only reads there, add "ro" to the mount. If not, run${first}:`, ...indented(forth), ...undo].join(
        '\n',
      ),
    )
  }
  return problems
}
