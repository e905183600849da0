// Volumes, configs and secrets.
import { existsSync } from 'node:fs'
import { posix } from 'node:path'
import { slugOf as slug } from '../../stack/own-volumes.js'
import { MOUNT_OPTION } from '../../stack/schema/compose-fields.js'
import { didYouMean } from '../../suggest.js'
import { partsOf, POSTGRES } from '../known-images.js'
import {
  compact,
  dict,
  type Dict,
  type Draft,
  EXTENSION,
  type Files,
  isDict,
  isExternal,
  isTrue,
  list,
  madeFile,
  mapValues,
  octal,
  pairs,
  type Project,
  replicasOf,
  str,
} from '../model.js'
import { targetOf } from '../read/merge.js'
import { locate } from '../read/paths.js'
import { noteLeftovers } from './settings.js'

export const sourceOf = (mount: unknown): string =>
  isDict(mount) ? str(mount.source) : /:\//.test(str(mount)) ? (str(mount).split(':')[0] ?? '') : ''

export const isEngineSocket = (mount: unknown): boolean => /(docker|podman)\.sock$/.test(sourceOf(mount))

/** Any other such socket is one that a service makes, such as a Docker in Docker. The shortest lacks its variable. */
export const isMachineEngine = (mount: unknown): boolean =>
  /^(\/*(var\/)?(run\/)?(user\/\d*\/)?(podman\/)?|.*\/\.docker\/(run|desktop)\/)(docker|podman)\.sock(\.raw)?$/.test(
    sourceOf(mount),
  ) && /^[/~]/.test(sourceOf(mount))

const POSTGRES_HOME = '/var/lib/postgresql'
/** Where the data was until version 18, whose image refuses a mount there unless PGDATA names it. */
const POSTGRES_DATA = `${POSTGRES_HOME}/data`

function dataDirectories({ image, known, environment, to, guess, direct }: Draft, targets: string[]): string[] {
  const { base, tag } = partsOf(image)
  if (!POSTGRES.test(base)) return known?.data ?? []
  const version = parseInt(/pg(\d+)/.exec(tag)?.[1] ?? tag)
  const { PGDATA } = environment
  if (PGDATA) return targets.some((target) => `${PGDATA}/`.startsWith(`${target}/`)) ? [] : [PGDATA]
  const mounted = targets.map((target) => posix.resolve('/', target))
  const hasOldMount = mounted.includes(POSTGRES_DATA)
  // The image's own VOLUME is then where Docker has the data too.
  if (!hasOldMount && direct) return []
  if (!hasOldMount && mounted.some((target) => target.startsWith(POSTGRES_HOME)))
    return version < 18 && mounted.includes(POSTGRES_HOME) ? [POSTGRES_DATA] : []
  if (!hasOldMount && version >= 18) return [POSTGRES_HOME]
  // A tag with no version may be 18 or later.
  if (!(version < 18)) {
    to.environment = { ...dict(to.environment), PGDATA: POSTGRES_DATA }
    const message = `PGDATA was set to ${POSTGRES_DATA}, since PostgreSQL 18 and later keep their data elsewhere.`
    guess('environment', message)
  }
  return hasOldMount ? [] : [POSTGRES_DATA]
}

function configMounts({ from, note, blocker }: Draft, project: Project, files: Files): string[] {
  return list(from.configs).flatMap((use) => {
    const { source, target = `/${str(source)}`, ...others } = isDict(use) ? use : dict({ source: use })
    noteLeftovers((message) => note('volumes', message), 'configs.', others)
    const { file, content, environment, ...unused } = dict(dict(project.rest.configs)[str(source)])
    noteLeftovers((message) => note('volumes', message), `configs.${str(source)}.`, unused)
    const text = content ?? project.variables.get(str(environment))
    const path = file ? str(file) : madeFile(project, `${slug(str(source))}.config`)
    if (!file && text === undefined) {
      const message = `The config ${str(source)} has no file or content, and was left out. Mount it at ${str(target)}.`
      blocker('volumes', message)
      return []
    }
    // The container's user has to read it.
    if (!file) files.set(path, { content: str(text), mode: 0o644 })
    if (!project.direct) note('volumes', 'A config is now a read-only mount.', path)
    return `${path}:${str(target).replace(/^(?!\/)/, '/')}:ro`
  })
}

/** Leaves out what Compose ignores or `up` does anyway, so that the mount itself is not refused for it. */
function tidied(mount: unknown, { note }: Draft): unknown {
  if (isDict(mount)) {
    const { create_host_path: creates, ...bind } = dict(mount.bind)
    const tmpfs = compact({ ...dict(mount.tmpfs), mode: octal(dict(mount.tmpfs).mode) })
    if (creates !== undefined && !isTrue(creates) && !existsSync(locate(str(mount.source))))
      note('volumes', `"create_host_path: false" has no equivalent. Create ${str(mount.source)} before "up".`)
    const volume = compact({ ...dict(mount.volume), subpath: dict(mount.volume).subpath || null })
    return compact({ ...mount, bind, tmpfs, volume })
  }
  const [source, target, options, ...more] = str(mount).split(':')
  if (!options || more.length > 0 || !target?.startsWith('/')) return mount
  const known = options.split(',').filter((option) => {
    if (MOUNT_OPTION.test(option)) return true
    if (!/^(cached|delegated|consistent)$/.test(option))
      note('volumes', `The unknown option "${option}" of the mount at ${target} was left out.`)
    return false
  })
  return [source, target, known.join(',')].filter((part, i) => part || i === 0).join(':')
}

/** Each container would get a tmpfs of its own. */
function isShared(volume: string, { services }: Project): boolean {
  const all = Object.values(services)
  const uses = all.flatMap((each) => list(each.volumes).flatMap((mount) => (sourceOf(mount) === volume ? [each] : [])))
  return uses.length > 1 || uses.some((each) => Number(replicasOf(each)) > 1) || all.some((each) => each.volumes_from)
}

function inMemory(mount: unknown, options: string): Dict {
  const { size, mode, uid, gid } = pairs(options.split(','))
  // podman cannot give it an owner, so it stays open to every user.
  const tmpfs = compact({ size: /%$/.test(str(size)) ? undefined : size, mode: (uid ?? gid) ? undefined : mode })
  return compact({ type: 'tmpfs', target: targetOf(mount), tmpfs })
}

export function convertVolumes(draft: Draft, project: Project, files: Files): void {
  const { note, guess, blocker } = draft
  const nameFor = (target: string) => `${draft.name}-${slug(target)}`
  // `up` names the others itself, with one for each replica.
  const isLent = Object.values(project.services).some(({ volumes_from: from }) =>
    list(from).some((entry) =>
      [draft.key, draft.from.container_name].includes(str(entry).replace(/^(container|service):|:r[ow]$/g, '')),
    ),
  )
  const leavesUnnamed = !isLent && (project.direct || Number(draft.to.replicas) > 1)
  const declared = [project.rest, dict(project.rest[EXTENSION])].flatMap(({ volumes }) => Object.keys(dict(volumes)))
  const mounts = list(draft.from.volumes).flatMap((given): unknown[] => {
    const mount = tidied(given, draft)
    const [source, target] = [sourceOf(mount), targetOf(mount)]
    if (str(mount).startsWith(':') || (dict(mount).type === 'bind' && !source)) {
      blocker('volumes', 'A mount with an empty source was left out.', target)
      return []
    }
    if (isMachineEngine(mount)) return [mount]
    // A slip in the name would start the service on an empty volume.
    if (project.direct && /^\w[\w.-]*$/.test(source) && dict(mount).type !== 'bind' && !declared.includes(source))
      draft.error(
        'volumes',
        `names the volume "${source}", which the top-level "volumes" does not declare.${didYouMean(source, declared)}`,
      )
    const { driver_opts: options, external } = dict(dict(project.rest.volumes)[source])
    const { device, o, type } = dict(isExternal(external) ? {} : options)
    if (/\br?bind\b/.test(str(o)) && device) {
      note('volumes', `${source} only stood for ${str(device)}, which is now mounted directly.`)
      if (!isDict(mount)) return [str(device) + str(mount).slice(source.length)]
      const path = [device, dict(mount.volume).subpath].filter(Boolean).map(str).join('/')
      return [compact({ ...mount, type: 'bind', source: path, volume: undefined })]
    }
    if (type === 'tmpfs' && !isShared(source, project)) return [inMemory(mount, str(o))]
    if (type === 'tmpfs') note('volumes', 'A tmpfs volume that is shared is kept on disk, and outlasts a stop.', source)
    else if (device) {
      const message = `The volume ${source} is a mount of its own (driver_opts), which only root can make. Mount it on this machine, as in /etc/fstab, and name that path in place of ${source}.`
      // It would start empty, and what is written would not reach the share.
      ;(project.direct ? draft.error : blocker)('volumes', message)
    }
    // `up` itself tells of the machine's own files.
    if (/^(?!\/(etc|sys|proc|lib|run|var\/(run|lib\/docker))\b)[./~]/.test(source) && !existsSync(locate(source))) {
      note('volumes', 'What is mounted and does not exist, "up" makes as a directory, if it may.', source)
    }
    if (source || dict(mount).type === 'tmpfs' || (leavesUnnamed && !str(mount).includes(':')))
      return [structuredClone(mount)]
    return [isDict(mount) ? { ...mount, source: nameFor(target) } : `${nameFor(target)}:${str(mount)}`]
  })
  mounts.push(...configMounts(draft, project, files))
  const targets = [...mounts, ...list(draft.from.tmpfs)].map(targetOf)
  for (const dir of dataDirectories(draft, targets)) {
    if (targets.includes(dir)) continue
    if (targets.some((target) => dir.startsWith(`${target}/`))) {
      const message = `If the image declares ${dir} as a volume, its data goes to a volume of its own. To choose the place, mount exactly that path.`
      note('volumes', message)
      continue
    }
    mounts.push(leavesUnnamed ? dir : `${nameFor(dir)}:${dir}`)
    if (!project.direct) guess('volumes', "A volume was added for an image's data.", dir)
  }
  draft.to.volumes = mounts
}

function readOnly(mount: unknown): unknown {
  if (isDict(mount)) return { ...mount, read_only: true }
  return { source: sourceOf(mount), target: targetOf(mount), read_only: true }
}

/** Its own mounts, and then those that it takes from others, who may have taken them in turn. */
export function mountsOf(draft: Draft, drafts: Draft[], trail = [draft]): unknown[] {
  const mounts = [...list(draft.to.volumes)]
  for (const entry of list(draft.from.volumes_from).map(str)) {
    const [key, mode] = entry.replace(/^(container|service):/, '').split(':')
    const owner = drafts.find((each) => each.key === key || each.from.container_name === key)
    if (!owner) draft.note('volumes', `"volumes_from: ${entry}" names no service here, and was left out.`)
    if (!owner || trail.includes(owner)) continue
    draft.note('volumes', `A VOLUME of ${owner.key}'s image is shared only if ${owner.key} lists it in its "volumes".`)
    const taken = mounts.map(targetOf)
    const shared = mountsOf(owner, drafts, [...trail, owner]).filter((mount) => !taken.includes(targetOf(mount)))
    mounts.push(...structuredClone(mode === 'ro' ? shared.map(readOnly) : shared))
  }
  return mounts
}

function identity({ name, external }: Dict): Dict {
  return compact({ name: name ?? dict(external).name, external: isExternal(external) || undefined })
}

export function declareVolumes(project: Project, stackName: string, drafts: Draft[]): Dict {
  const declared = dict(project.rest.volumes)
  const sources = drafts.flatMap(({ to }) => list(to.volumes).map(sourceOf))
  const note = (message: string, rank?: 'blocker') => project.notes.push({ path: ['volumes'], message, rank })
  const used = Object.keys(declared).filter((key) => sources.includes(key))
  if (used.length > 0) {
    note(
      'Volumes keep the names that Compose gave them, so data in podman carries over. Data in Docker does not: "socket-gen migrate" moves it.',
    )
  }
  const settings = used.map((key) => {
    const { name, external, driver, driver_opts: options, ...others } = dict(declared[key])
    const unused = isExternal(external) || dict(options).device || dict(options).type === 'tmpfs' ? undefined : options
    noteLeftovers(note, `${key}.`, { ...others, driver_opts: unused, driver: driver === 'local' ? undefined : driver })
    const empty = `${key} starts empty. To use a network share, mount it on this machine and name its path in place of ${key}.`
    if (unused) note(empty, 'blocker')
    const own = identity({ name, external })
    if (!own.external && project.name && stackName !== project.name) own.name ??= `${project.name}_${key}`
    return [key, own] as const
  })
  return compact(Object.fromEntries(settings))
}

export function declareSecrets(project: Project, files: Files): Dict {
  return mapValues(dict(project.rest.secrets), (given, key) => {
    const note = (message: string, rank?: 'blocker') => project.notes.push({ path: ['secrets', key], message, rank })
    const { file, environment, name, external, ...others } = dict(given)
    noteLeftovers(note, '', others)
    if (file && !existsSync(locate(str(file)))) note(`${str(file)} does not exist. Create it before "up".`, 'blocker')
    if (!environment) return compact({ file, ...identity({ name, external }) })
    const path = madeFile(project, `${slug(key)}.secret`)
    const content = project.variables.get(str(environment))
    if (content === undefined)
      note(
        `${str(environment)} is not set. ${project.direct ? 'Set it in .env' : `Write the secret to ${path}`} before "up".`,
        'blocker',
      )
    else {
      files.set(path, { content, mode: 0o600 })
      if (!project.direct)
        note(`${path} (mode 0600) holds the value of ${str(environment)}. Keep it out of version control.`)
    }
    return { file: path }
  })
}
