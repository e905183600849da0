// Volumes, configs and secrets.
import { existsSync } from 'node:fs'
import type { Draft } from './draft.js'
import { partsOf, POSTGRES } from './images.js'
import { targetOf } from './merge.js'
import { locate } from './paths.js'
import type { Project } from './project.js'
import { noteLeftovers } from './settings.js'
import { compact, type Dict, dict, isDict, isTrue, list, mapValues, str } from './values.js'

/** Files that the stack needs beside it, by path. */
export type Files = Map<string, { content: string; mode: number }>

export const sourceOf = (mount: unknown): string =>
  isDict(mount) ? str(mount.source) : /:\//.test(str(mount)) ? (str(mount).split(':')[0] ?? '') : ''

const slug = (text: string) => text.replace(/[^\w.]+/g, '-').replace(/^-|-$/g, '')

function dataDirectories({ image, known, environment, to }: Draft, targets: string[]): string[] {
  const { base, tag } = partsOf(image)
  if (!POSTGRES.test(base)) return known?.data ?? []
  const version = parseInt(/pg(\d+)/.exec(tag)?.[1] ?? tag)
  const { PGDATA } = environment
  if (PGDATA) return targets.some((target) => `${PGDATA}/`.startsWith(`${target}/`)) ? [] : [PGDATA]
  if (targets.some((target) => target.startsWith('/var/lib/postgresql'))) return []
  // Version 18 moved its data, so with no version the place is spelled out.
  if (version >= 18) return ['/var/lib/postgresql']
  if (Number.isNaN(version)) to.environment = { ...dict(to.environment), PGDATA: '/var/lib/postgresql/data' }
  return ['/var/lib/postgresql/data']
}

function configMounts({ from, note }: Draft, project: Project, files: Files): string[] {
  return list(from.configs).flatMap((use) => {
    const { source, target = `/${str(source)}`, ...others } = isDict(use) ? use : dict({ source: use })
    noteLeftovers((message) => note('volumes', message), 'configs.', others)
    const { file, content, environment } = dict(dict(project.rest.configs)[str(source)])
    const text = content ?? project.variables.get(str(environment))
    const path = file ? str(file) : `./socket-gen.${slug(str(source))}.config`
    if (!file && text === undefined) {
      note('volumes', `The config ${str(source)} has no file or content, and was left out. Mount it at ${str(target)}.`)
      return []
    }
    // The container's user has to read it.
    if (!file) files.set(path, { content: str(text), mode: 0o644 })
    note('volumes', `The config ${str(source)} is now a read-only mount of ${path}.`)
    return `${path}:${str(target).replace(/^(?!\/)/, '/')}:ro`
  })
}

export function convertVolumes(draft: Draft, project: Project, files: Files): void {
  const { note } = draft
  const nameFor = (target: string) => `${draft.name}-${slug(target)}`
  const mounts = list(draft.from.volumes).flatMap((mount): unknown[] => {
    const [source, target] = [sourceOf(mount), targetOf(mount)]
    if (str(mount).startsWith(':') || (dict(mount).type === 'bind' && !source)) {
      note('volumes', `The mount at ${target} has an empty source, and was left out.`)
      return []
    }
    if (/(docker|podman)\.sock$/.test(source)) {
      note(
        'volumes',
        `${source} was left out: it gives control of every container. If that is the point, enable podman.socket and mount its socket at ${target}.`,
      )
      return []
    }
    const { driver_opts: options } = dict(dict(project.rest.volumes)[source])
    const { device, o } = dict(options)
    if (/\bbind\b/.test(str(o)) && device) {
      note('volumes', `${source} only stood for ${str(device)}, which is now mounted directly.`)
      return [
        isDict(mount) ? { ...mount, type: 'bind', source: device } : str(device) + str(mount).slice(source.length),
      ]
    }
    if (/^[./~]/.test(source) && !existsSync(locate(source))) {
      note('volumes', `${source} does not exist. "up" makes it as a directory, if it may.`)
    }
    if (source || dict(mount).type === 'tmpfs') return [structuredClone(mount)]
    note('volumes', `The volume at ${target} got a name, since one without is deleted at each stop.`)
    return [isDict(mount) ? { ...mount, source: nameFor(target) } : `${nameFor(target)}:${str(mount)}`]
  })
  mounts.push(...configMounts(draft, project, files))
  const targets = [...mounts, ...list(draft.from.tmpfs)].map(targetOf)
  for (const dir of dataDirectories(draft, targets)) {
    if (targets.includes(dir)) continue
    if (targets.some((target) => dir.startsWith(`${target}/`))) {
      note(
        'volumes',
        `If the image declares ${dir} as a volume, mount exactly that path, or its data goes at each stop.`,
      )
      continue
    }
    mounts.push(`${nameFor(dir)}:${dir}`)
    note('volumes', `A volume was added for ${dir}, or the data there would be deleted at each stop.`)
  }
  draft.to.volumes = mounts
}

export function shareVolumes({ from, to, note }: Draft, drafts: Draft[]): void {
  for (const entry of list(from.volumes_from).map(str)) {
    const [key, mode] = entry.split(':')
    const owner = drafts.find((draft) => draft.key === key)
    if (!owner) note('volumes', `"volumes_from: ${entry}" names no service here, and was left out.`)
    const taken = list(to.volumes).map(targetOf)
    const shared = list(owner?.to.volumes).filter((mount) => !taken.includes(targetOf(mount)))
    const readOnly = (mount: unknown) => ({ source: sourceOf(mount), target: targetOf(mount), read_only: true })
    to.volumes = [...list(to.volumes), ...(mode === 'ro' ? shared.map(readOnly) : structuredClone(shared))]
  }
}

function identity({ name, external }: Dict): Dict {
  return compact({ name: name ?? dict(external).name, external: isTrue(external) || isDict(external) || undefined })
}

export function declareVolumes(project: Project, stackName: string, drafts: Draft[]): Dict {
  const declared = dict(project.rest.volumes)
  const sources = drafts.flatMap(({ to }) => list(to.volumes).map(sourceOf))
  const note = (message: string) => project.notes.push({ path: ['volumes'], message })
  const used = Object.keys(declared).filter((key) => sources.includes(key))
  if (used.length > 0) {
    note(
      'Volumes keep the names that Compose gave them, so data in podman carries over. Data in Docker does not: copy it with "podman volume import".',
    )
  }
  const settings = used.map((key) => {
    const { name, external, driver, ...others } = dict(declared[key])
    noteLeftovers(note, `${key}.`, { ...others, driver: driver === 'local' ? undefined : driver })
    const own = identity({ name, external })
    if (!own.external && project.name && stackName !== project.name) own.name ??= `${project.name}_${key}`
    return [key, own] as const
  })
  return compact(Object.fromEntries(settings))
}

export function declareSecrets(project: Project, files: Files): Dict {
  const secrets = mapValues(dict(project.rest.secrets), (given, key) => {
    const note = (message: string) => project.notes.push({ path: ['secrets', key], message })
    const { file, environment, name, external, ...others } = dict(given)
    noteLeftovers(note, '', others)
    if (file && !existsSync(locate(str(file)))) note(`${str(file)} does not exist. Create it before "up".`)
    if (!environment) return compact({ file, ...identity({ name, external }) })
    const path = `./socket-gen.${slug(key)}.secret`
    const content = project.variables.get(str(environment))
    if (content === undefined) note(`${str(environment)} is not set. Write the secret to ${path} before "up".`)
    else {
      files.set(path, { content, mode: 0o600 })
      note(`${path} (mode 0600) holds the value of ${str(environment)}. Keep it out of version control.`)
    }
    return { file: path }
  })
  return secrets
}
