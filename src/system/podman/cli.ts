// podman's command line.
import { existsSync, mkdtempSync, rmSync, writeFileSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import type { Scope } from '../scope.js'
import { UserError } from '../../errors.js'
import { howToInstall } from '../process/programs.js'
import { parsePodmanVersion, type Version } from './version.js'
import { output, type Result, run, succeeds } from '../process/run.js'

// podman insists on a pipe for its input, and Node gives its children sockets.
const PIPED = ['sh', '-c', 'cat | "$@"', 'sh']

/** Resolves to its output, and throws if it fails. */
export const podman = (...args: string[]): Promise<string> => output(['podman', ...args])

const podmanJson = async <Answer>(...args: string[]) => JSON.parse(await podman(...args)) as Answer

export async function podmanVersion(): Promise<Version> {
  const { status, stdout, stderr } = await run(['podman', '--version'])
  if (status === 127) throw new UserError(`podman is not installed. ${howToInstall('podman')}`)
  if (status !== 0) throw new UserError(`podman does not run: ${stderr.trim()}`)
  return parsePodmanVersion(stdout.trim().split(' ').at(-1) ?? '')
}

/** Where podman sends what containers print, unless it is told otherwise. */
export const defaultLogDriver = async (): Promise<string> =>
  (await podman('info', '--format={{.Host.LogDriver}}')).trim()

export function quadletGenerator(): string {
  const dirs = ['/usr/lib', '/usr/local/lib', '/lib', '/etc']
  const found = dirs.map((dir) => `${dir}/systemd/system-generators/podman-system-generator`).find(existsSync)
  if (!found)
    throw new UserError("podman's quadlet generator is missing. Install the package that has podman-system-generator.")
  return found
}

export interface Image {
  id: string
  /** Its USER, as written. Empty if it has none. */
  user: string
  healthcheck: boolean
  /** The paths at which it expects volumes. */
  volumes: string[]
  /** Of its manifest, by which a registry knows it. */
  digest?: string
  names: string[]
  labels: Labels
  architecture?: string
  /** Whether it has the OCI's format, and not Docker's. */
  oci: boolean
}

interface InspectedImage {
  Id: string
  Digest?: string
  User?: string
  RepoTags?: string[] | null
  Labels?: Labels | null
  Architecture?: string
  ManifestType?: string
  Config?: { Volumes?: object | null }
  Healthcheck?: { Test?: string[] | null }
}

const imageOf = ({ Id, Digest, User = '', Config, Healthcheck, ...more }: InspectedImage): Image => ({
  id: Id,
  digest: Digest,
  user: User,
  names: more.RepoTags ?? [],
  labels: more.Labels ?? {},
  architecture: more.Architecture,
  oci: more.ManifestType?.includes('.oci.') ?? false,
  volumes: Object.keys(Config?.Volumes ?? {}),
  healthcheck: (Healthcheck?.Test?.[0] ?? 'NONE') !== 'NONE',
})

/** Each image that is here, by the name that it was asked for. */
export async function inspectImages(names: string[]): Promise<Map<string, Image>> {
  if (names.length === 0) return new Map()
  const { status, stdout } = await run(['podman', 'image', 'inspect', '--', ...names])
  const found = new Map<string, Image>()
  if (status === 0) {
    for (const [i, image] of (JSON.parse(stdout) as InspectedImage[]).entries())
      found.set(names[i] ?? '', imageOf(image))
  } else if (names.length > 1) {
    // The answer does not say which are missing.
    for (const name of names) for (const entry of await inspectImages([name])) found.set(...entry)
  }
  return found
}

/** For how many milliseconds a container's health check may fail before that counts, if it has one. */
export async function healthPatience(container: string): Promise<number | undefined> {
  const { status, stdout } = await run([
    'podman',
    'container',
    'inspect',
    '--format={{json .Config.Healthcheck}}',
    container,
  ])
  const check =
    status === 0
      ? (JSON.parse(stdout) as { Test?: string[]; StartPeriod?: number; Interval?: number; Retries?: number } | null)
      : null
  const { Test: [kind = 'NONE'] = [], StartPeriod = 0, Interval = 30e9, Retries = 3 } = check ?? {}
  return kind === 'NONE' ? undefined : (StartPeriod + Retries * Interval) / 1e6
}

const platformFlag = (platform?: string) => (platform ? [`--platform=${platform}`] : [])

/** podman shows its own progress, on standard error. */
export async function pull(
  image: string,
  { platform, quiet }: { platform?: string; quiet?: boolean } = {},
): Promise<void> {
  const flags = [...platformFlag(platform), ...(quiet ? ['--quiet'] : [])]
  const { status } = await run(['podman', 'pull', ...flags, '--', image], { stdio: ['inherit', 'ignore', 'inherit'] })
  if (status === 0) return
  const qualified = /^[^/]*[.:][^/]*\/|^localhost\//.test(image)
  const hint = qualified
    ? 'Check its name, and run "podman login" if it is private.'
    : `Write its full name, such as docker.io/${image.includes('/') ? '' : 'library/'}${image}.`
  throw new UserError(`The image ${image} could not be pulled, so nothing has been changed. ${hint}`)
}

/** An image's exposed ports, as keys such as "80/tcp". Nothing if the image is not here. */
export async function exposedPorts(image: string, timeout: number): Promise<object | undefined> {
  const inspect = ['podman', 'image', 'inspect', '--format={{json .Config.ExposedPorts}}', '--', image]
  const { status, stdout } = await run(inspect, { timeout })
  return status === 0 ? ((JSON.parse(stdout) as object | null) ?? {}) : undefined
}

export type Labels = Partial<Record<string, string>>

/** The labels of every container, running or not, by its name. */
export async function containerLabels(): Promise<Map<string, Labels>> {
  const containers = await podmanJson<{ Names: string[]; Labels: Labels | null }[]>('ps', '--all', '--format=json')
  return new Map(containers.map(({ Names, Labels }) => [Names[0] ?? '', Labels ?? {}]))
}

export const runningWithLabel = (label: string, value: string): Promise<{ Names: string[]; Pid: number }[]> =>
  podmanJson('ps', '--format=json', `--filter=label=${label}=${value}`)

export async function removeWithLabel(label: string, value: string): Promise<void> {
  await podman('rm', '--force', '--volumes', `--filter=label=${label}=${value}`)
}

export const userNamespaceMap = (): Promise<Result> =>
  run(['podman', 'unshare', 'cat', '/proc/self/uid_map'], { timeout: 20_000 })

/** Resolves to whether it worked. */
export const removeInUserNamespace = (paths: string[]) => succeeds(['podman', 'unshare', 'rm', '-rf', '--', ...paths])

export interface Secret {
  id: string
  labels: Labels
}

export async function listSecrets(): Promise<Map<string, Secret>> {
  const ids = (await podman('secret', 'ls', '--quiet')).split('\n').filter(Boolean)
  if (ids.length === 0) return new Map()
  const inspected = await podman('secret', 'inspect', ...ids)
  const secrets = JSON.parse(inspected) as { ID: string; Spec: { Name: string; Labels?: Labels | null } }[]
  return new Map(secrets.map(({ ID, Spec }) => [Spec.Name, { id: ID, labels: Spec.Labels ?? {} }]))
}

export async function storeSecret(name: string, content: Buffer, labels: Record<string, string>): Promise<void> {
  await removeSecrets([name])
  const flags = Object.entries(labels).map(([label, value]) => `--label=${label}=${value}`)
  await output([...PIPED, 'podman', 'secret', 'create', ...flags, name, '-'], { input: content })
}

export async function removeSecrets(names: string[]): Promise<void> {
  if (names.length > 0) await podman('secret', 'rm', '--ignore', ...names)
}

export const volumeExists = (name: string): Promise<boolean> => succeeds(['podman', 'volume', 'exists', name])

/** Resolves to whether the image is still there to be named. */
export const tagImage = (id: string, name: string): Promise<boolean> => succeeds(['podman', 'tag', id, name])

export async function readSecret(name: string): Promise<Buffer> {
  const hex = await podman('secret', 'inspect', '--showsecret', '--format={{printf "%x" .SecretData}}', name)
  return Buffer.from(hex.trim(), 'hex')
}

const listVolumes = () =>
  podmanJson<{ Name: string; CreatedAt: string; Mountpoint: string }[]>('volume', 'ls', '--format=json')

/** When each volume was made, by its name. */
export async function volumeBirths(): Promise<Map<string, string>> {
  return new Map((await listVolumes()).map(({ Name, CreatedAt }) => [Name, String(Date.parse(CreatedAt))]))
}

/** The service unit that quadlet makes of a .container file's text. */
export async function generateService(container: string, scope: Scope): Promise<string> {
  const dir = mkdtempSync(join(tmpdir(), 'socket-gen-'))
  try {
    writeFileSync(join(dir, 'one.container'), container)
    const flags = [...(scope === 'user' ? ['--user'] : []), '--dryrun', '--no-kmsg-log']
    return await output([quadletGenerator(), ...flags], { env: { QUADLET_UNIT_DIRS: dir } })
  } finally {
    rmSync(dir, { recursive: true })
  }
}

/** Resolves to podman's complaint, if the pull fails. */
export async function tryPull(image: string, platform?: string): Promise<string | undefined> {
  const { status, stderr } = await run(['podman', 'pull', '--quiet', ...platformFlag(platform), '--', image])
  return status === 0 ? undefined : (stderr.trim().split('\n').at(-1) ?? '')
}

/** The directory of each volume, by its name. */
export async function volumeDirectories(): Promise<Map<string, string>> {
  return new Map((await listVolumes()).map(({ Name, Mountpoint }) => [Name, Mountpoint]))
}

export const createVolume = (name: string): Promise<string> => podman('volume', 'create', '--', name)

export const removeVolume = (name: string): Promise<string> => podman('volume', 'rm', '--', name)

/** A command's prefix, with which it sees files' owners as containers do. */
export const asContainersSee = (scope: Scope): string[] => (scope === 'user' ? ['podman', 'unshare'] : [])
