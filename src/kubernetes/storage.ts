// What a container is given to read and write, as Secrets, claims, ConfigMaps and empty directories.
import type { Path } from '../input/yaml.js'
import type { Service } from '../stack/model.js'
import { type Draft, labelOf, type MountedFile, slugOf } from './draft.js'
import { isUtf8 } from 'node:buffer'
import { basename, posix } from 'node:path'
import { digest } from '../digest.js'
import { size } from '../input/fields.js'
import type { Mount } from '../stack/schema/compose-fields.js'
import { isWritable, storesOf } from '../stack/storage.js'

const isDataKey = (key: string): boolean => /^(?!\.\.|\.$)[\w.-]{1,253}$/.test(key)

const base64 = (entries: [string, Buffer][]): Record<string, string> =>
  Object.fromEntries(entries.map(([key, content]) => [key, content.toString('base64')]))

/** For values that this machine has. The Secret itself is written only if they were asked for. */
function addSecret(draft: Draft, at: Path, name: string, entries: [string, Buffer][]): void {
  if (draft.options.secrets) return draft.add('Secret', name, { data: base64(entries) })
  const keys = entries.map(([key]) => key).join(', ')
  draft.note(at, `needs the Secret "${name}", which holds ${keys}. Create it, or export with --secrets.`)
}

export const SECRET_KEY = 'value'

/** The Secret that stands for one of a service's podman secrets. */
export function secretFor(draft: Draft, service: Service, index: number, source: string): string {
  const name = draft.names.secrets.take(draft.shortName(source), `secret ${source}`)
  const at = ['services', service.name, 'secrets', index]
  if (draft.stack.secrets.some((secret) => secret.name === source)) {
    addSecret(draft, at, name, [[SECRET_KEY, draft.options.secrets?.get(source) ?? Buffer.alloc(0)]])
  } else {
    const create = `kubectl -n ${draft.namespace} create secret generic ${name} --from-file=${SECRET_KEY}=FILE`
    draft.note(at, `is kept by podman, so the export lacks its value. Run "${create}".`)
  }
  return name
}

/** The Secret that holds a service's env files, if they set anything. */
export function envSecretFor(draft: Draft, service: Service): string | undefined {
  const at = ['services', service.name, 'env_file']
  const entries = Object.entries(service.fileEnvironment).flatMap(([key, value]): [string, Buffer][] => {
    if (isDataKey(key)) return [[key, Buffer.from(value)]]
    draft.note(at, `sets ${key}, which cannot be a key of a Secret and is left out. Rename it.`)
    return []
  })
  if (entries.length === 0) return undefined
  const name = draft.names.secrets.take(`${service.name}-env`, `env ${service.name}`)
  addSecret(draft, at, name, entries)
  return name
}

export interface Mounted {
  /** The pod's entry. Containers that mount the same thing give the same one. */
  volume: { name: string; persistentVolumeClaim?: { claimName: string }; [source: string]: unknown }
  mountPath: string
  subPath?: string
  readOnly?: boolean
}

type Source = Pick<Mounted, 'volume' | 'subPath' | 'readOnly'>

export function quantity(bytes: number): string {
  const power = [3, 2, 1].find((each) => bytes % 1024 ** each === 0) ?? 0
  return `${bytes / 1024 ** power}${['', 'Ki', 'Mi', 'Gi'][power]}`
}

const volumeName = (kind: string, ...identity: unknown[]) => `${kind}-${digest(JSON.stringify(identity)).slice(0, 8)}`

function emptyDir(service: Service, { type, target, options }: Mount): Source {
  const limit = size.safeParse(options.find((option) => option.startsWith('size='))?.slice(5)).data
  const emptyDir = type === 'tmpfs' ? { medium: 'Memory', sizeLimit: limit ? quantity(limit) : undefined } : {}
  return { volume: { name: volumeName('empty', service.name, target), emptyDir } }
}

function claim(draft: Draft, at: Path, { type, subpath }: Mount, source: string): Source {
  const name = draft.names.claims.take(type === 'bind' ? basename(source) : draft.shortName(source), source)
  if (draft.stack.externalVolumes.some(([, each]) => each === source)) {
    draft.note(at, `is an external volume. Create the claim "${name}" yourself.`)
  } else {
    const resources = { requests: { storage: draft.options.volumeSize } }
    draft.add('PersistentVolumeClaim', name, { spec: { accessModes: ['ReadWriteOnce'], resources } })
    draft.note(at, `becomes the claim "${name}", which starts empty. Copy what ${source} holds into it.`)
  }
  return { volume: { name: volumeName('claim', name), persistentVolumeClaim: { claimName: name } }, subPath: subpath }
}

function configFiles(draft: Draft, at: Path, source: string, files: MountedFile[]): Source {
  const { directory, confidential } = draft.options.mounted.get(source) ?? {}
  const keyOf = (path: string) => (isDataKey(path) ? path : labelOf(path))
  const entries = files.map(({ path, content }): [string, Buffer] => [keyOf(path), content])
  const items = files.map(({ path, executable }) => ({ key: keyOf(path), path, mode: executable ? 0o755 : 0o644 }))
  const use = { subPath: directory ? undefined : basename(source), readOnly: true }
  if (confidential) {
    const secretName = draft.names.secrets.take(basename(source), source)
    addSecret(draft, at, secretName, entries)
    return { ...use, volume: { name: volumeName('files', secretName), secret: { secretName, items } } }
  }
  // The name follows the content, so that a change restarts the pods that read it.
  const name = `${slugOf(basename(source), 50)}-${digest(JSON.stringify(base64(entries))).slice(0, 10)}`
  const binary = entries.filter(([, content]) => !isUtf8(content))
  const text = entries.filter((entry) => !binary.includes(entry))
  draft.add('ConfigMap', name, {
    data: text.length > 0 ? Object.fromEntries(text.map(([key, content]) => [key, String(content)])) : undefined,
    binaryData: binary.length > 0 ? base64(binary) : undefined,
  })
  return { ...use, volume: { name: volumeName('files', name, items), configMap: { name, items } } }
}

function bind(draft: Draft, service: Service, at: Path, mount: Mount, source: string): Source | undefined {
  const store = storesOf({ ...service, volumes: [mount] })[0]
  const { directory = true, files } = draft.options.mounted.get(source) ?? {}
  if (store && files?.length && !(directory && store.writable)) {
    if (store.writable) draft.note(at, 'is read-only in the cluster. If the service writes to it, use a volume.')
    return configFiles(draft, at, source, files)
  }
  if (store && directory) return claim(draft, at, mount, source)
  draft.note(at, 'is a path of this machine, and is left out. Put it in the image, or patch in a hostPath volume.')
  return undefined
}

/** Claims are labelled for SELinux and start empty, and `fsGroup` does the work of U. */
const IMPLIED_OPTION = /^(ro|rw|z|Z|U|nocopy|size=.*[^%])$/

function mountOf(draft: Draft, service: Service, at: Path, mount: Mount): Mounted[] {
  const { type, source, target, options } = mount
  const lost = options.filter((option) => !IMPLIED_OPTION.test(option))
  if (lost.length > 0) draft.note(at, `loses ${lost.join(', ')}, which a pod cannot set. Check that it works without.`)
  const stored = (from: string) =>
    type === 'bind' ? bind(draft, service, at, mount, from) : claim(draft, at, mount, from)
  const found = !source || type === 'tmpfs' ? emptyDir(service, mount) : stored(source)
  const readOnly = !isWritable(mount) || undefined
  return found ? [{ mountPath: target, readOnly, ...found }] : []
}

function secretFiles(draft: Draft, service: Service): Mounted[] {
  return service.secrets.flatMap(({ source, target = source, type, uid, gid, mode = '444' }, i) => {
    if (type === 'env') return []
    const secretName = secretFor(draft, service, i, source)
    if (uid || gid)
      draft.noteOn(service, ['secrets', i], 'belongs to root in the cluster. Give it a "mode" that its user can read.')
    const defaultMode = parseInt(mode.replace('o', ''), 8) & 0o777
    const volume = { name: volumeName('secret', secretName, defaultMode), secret: { secretName, defaultMode } }
    return { volume, mountPath: posix.resolve('/run/secrets', target), subPath: SECRET_KEY, readOnly: true }
  })
}

export function mountsOf(draft: Draft, service: Service): Mounted[] {
  const listed = [
    ...(['volumes', 'tmpfs'] as const).flatMap((key) =>
      service[key].flatMap((mount, i) => mountOf(draft, service, ['services', service.name, key, i], mount)),
    ),
    ...secretFiles(draft, service),
  ]
  const implied: Mount[] = [
    // podman gives these to a read-only container, and Kubernetes does not.
    ...(service.read_only ? ['/run', '/tmp', '/var/tmp'] : []).map((target) => ({ target, options: [] })),
    ...(service.shm_size ? [{ target: '/dev/shm', options: [`size=${service.shm_size}`] }] : []),
  ].map((mount) => ({ type: 'tmpfs', ...mount }))
  const free = implied.filter(({ target }) => !listed.some(({ mountPath }) => posix.resolve(mountPath) === target))
  return [...free.map((mount) => ({ mountPath: mount.target, ...emptyDir(service, mount) })), ...listed]
}
