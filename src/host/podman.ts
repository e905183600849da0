import { existsSync } from 'node:fs'
import { UserError } from '../errors.js'
import { STACK_LABEL } from '../quadlet/deployment.js'
import { parsePodmanVersion, type Version } from '../quadlet/podman.js'
import { resolve } from 'node:path'
import { isRemote, type Service } from '../stack/load.js'
import { output, run } from './exec.js'

// podman insists on a pipe for its input, and Node gives its children sockets.
const PIPED = ['sh', '-c', 'cat | "$@"', 'sh']

export async function podmanVersion(): Promise<Version> {
  const { status, stdout, stderr } = await run(['podman', '--version'])
  if (status === 127) throw new UserError('podman is not installed. Install it, as with: sudo apt install podman')
  if (status !== 0) throw new UserError(`podman does not run: ${stderr.trim()}`)
  return parsePodmanVersion(stdout.trim().split(' ').at(-1) ?? '')
}

export function quadletGenerator(): string {
  const dirs = ['/usr/lib', '/usr/local/lib', '/lib', '/etc']
  const found = dirs.map((dir) => `${dir}/systemd/system-generators/podman-system-generator`).find(existsSync)
  if (!found)
    throw new UserError("podman's quadlet generator is missing. Install the package that has podman-system-generator.")
  return found
}

/** The id of each image that is here. */
export async function imageIds(images: string[]): Promise<Map<string, string>> {
  const inspect = (names: string[]) => run(['podman', 'image', 'inspect', '--format={{.Id}}', '--', ...names])
  const all = await inspect(images)
  const ids = all.stdout.trim().split('\n')
  if (all.status === 0) return new Map(images.map((image, i) => [image, ids[i] ?? '']))
  // The answer does not say which are missing.
  const found = new Map<string, string>()
  for (const image of images) {
    const { status, stdout } = await inspect([image])
    if (status === 0) found.set(image, stdout.trim())
  }
  return found
}

/** The paths at which an image expects volumes. */
export async function imageVolumes(image: string): Promise<string[]> {
  const volumes = await output(['podman', 'image', 'inspect', '--format={{json .Config.Volumes}}', '--', image])
  return Object.keys((JSON.parse(volumes) as object | null) ?? {})
}

/** podman shows its own progress, on standard error. */
export async function pull(image: string): Promise<void> {
  const { status } = await run(['podman', 'pull', '--', image], { stdio: ['inherit', 'ignore', 'inherit'] })
  if (status === 0) return
  const qualified = /^[^/]*[.:][^/]*\/|^localhost\//.test(image)
  const hint = qualified
    ? 'Check its name, and run "podman login" if it is private.'
    : `Write its full name, such as docker.io/${image.includes('/') ? '' : 'library/'}${image}.`
  throw new UserError(`The image ${image} could not be pulled, so nothing has been changed. ${hint}`)
}

export async function build(image: string, recipe: NonNullable<Service['build']>, pull: boolean): Promise<void> {
  const { context, dockerfile, dockerfile_inline: inline, target, args } = recipe
  const file =
    inline === undefined ? dockerfile && (isRemote(context) ? dockerfile : resolve(context, dockerfile)) : '-'
  const flags = [
    ...['--layers', `--tag=${image}`, `--pull=${pull ? 'newer' : 'missing'}`],
    ...(file ? [`--file=${file}`] : []),
    ...(target ? [`--target=${target}`] : []),
    ...Object.entries(args).map(([name, value]) => `--build-arg=${name}=${value}`),
  ]
  // Its output is progress, so all of it goes to standard error.
  const { status } = await run([...PIPED, 'podman', 'build', ...flags, '--', context], {
    input: inline,
    stdio: ['pipe', 2, 2],
  })
  if (status !== 0) throw new UserError(`${image} could not be built, so nothing has been changed. The cause is above.`)
}

/** The stack of each container, or nothing for one that is not ours. */
export async function containerOwners(): Promise<Map<string, string | undefined>> {
  const listed = await output(['podman', 'ps', '--all', '--format=json'])
  const containers = JSON.parse(listed) as { Names: string[]; Labels: Record<string, string> | null }[]
  return new Map(containers.map(({ Names, Labels }) => [Names[0] ?? '', Labels?.[STACK_LABEL]]))
}

export async function removeContainers(stack: string): Promise<void> {
  await output(['podman', 'rm', '--force', '--volumes', `--filter=label=${STACK_LABEL}=${stack}`])
}

export interface Secret {
  id: string
  owner?: string
  /** Of the content, for the ones that we made. */
  digest?: string
}

const DIGEST_LABEL = 'socket-gen.digest'

export async function listSecrets(): Promise<Map<string, Secret>> {
  const ids = (await output(['podman', 'secret', 'ls', '--quiet'])).split('\n').filter(Boolean)
  if (ids.length === 0) return new Map()
  const inspected = await output(['podman', 'secret', 'inspect', ...ids])
  const secrets = JSON.parse(inspected) as { ID: string; Spec: { Name: string; Labels?: Record<string, string> } }[]
  return new Map(
    secrets.map(({ ID, Spec }) => [
      Spec.Name,
      { id: ID, owner: Spec.Labels?.[STACK_LABEL], digest: Spec.Labels?.[DIGEST_LABEL] },
    ]),
  )
}

export async function storeSecret(stack: string, name: string, content: Buffer, digest: string): Promise<void> {
  await removeSecrets([name])
  const labels = [`--label=${STACK_LABEL}=${stack}`, `--label=${DIGEST_LABEL}=${digest}`]
  await output([...PIPED, 'podman', 'secret', 'create', ...labels, name, '-'], { input: content })
}

export async function removeSecrets(names: string[]): Promise<void> {
  if (names.length > 0) await output(['podman', 'secret', 'rm', '--ignore', ...names])
}

export const volumeExists = async (name: string): Promise<boolean> =>
  (await run(['podman', 'volume', 'exists', name])).status === 0

/** Resolves to whether the image is still there to be named. */
export const tagImage = async (id: string, name: string): Promise<boolean> =>
  (await run(['podman', 'tag', id, name])).status === 0

export async function readSecret(name: string): Promise<Buffer> {
  const hex = await output([
    'podman',
    'secret',
    'inspect',
    '--showsecret',
    '--format={{printf "%x" .SecretData}}',
    name,
  ])
  return Buffer.from(hex.trim(), 'hex')
}
