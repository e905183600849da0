// What units need before they can start: images, secrets and the directories that they mount.
import { existsSync, mkdirSync } from 'node:fs'
import { posix } from 'node:path'
import { digest } from '../digest.js'
import { messageOf, UserError } from '../errors.js'
import type { Problem } from '../input/yaml.js'
import type { Deployment } from '../quadlet/render.js'
import type { Service, Stack } from '../stack/load.js'
import {
  imageIds,
  imageVolumes,
  listSecrets,
  pull,
  readSecret,
  removeSecrets,
  type Secret,
  storeSecret,
  volumeExists,
} from './podman.js'

export const imagesOf = ({ units }: Deployment): string[] => [...new Set(units.flatMap((unit) => unit.image ?? []))]

export async function pullImages(images: string[], say: (text: string) => void): Promise<Map<string, string>> {
  for (const image of images) {
    say(`Pulling ${image}`)
    await pull(image)
  }
  return imageIds(images)
}

/** podman would make an empty one, and the service would start without its data. */
export async function requireExternalVolumes({ externalVolumes, source }: Stack): Promise<void> {
  for (const [key, name] of externalVolumes) {
    const message = `is external, but podman has no volume "${name}". Check the name, or run: podman volume create ${name}`
    if (!(await volumeExists(name))) throw source.error([{ path: ['volumes', key], message }])
  }
}

export function createMountSources({ services }: Stack, say: (text: string) => void): void {
  for (const { type, source } of services.flatMap((service) => service.volumes)) {
    if (type !== 'bind' || !source || existsSync(source)) continue
    try {
      mkdirSync(source, { recursive: true })
      say(`Created the directory ${source}, which a volume names`)
    } catch (error) {
      throw new UserError(`${source} is named by a volume, but is missing and cannot be made: ${messageOf(error)}`)
    }
  }
}

/** Compose keeps an image's own volumes over a restart. Quadlet deletes them with the container. */
export async function unnamedVolumeWarnings(services: Service[]): Promise<string[]> {
  const images = [...new Set(services.map((service) => service.image))]
  const declared = new Map(await Promise.all(images.map(async (image) => [image, await imageVolumes(image)] as const)))
  return services.flatMap(({ name, image, volumes, tmpfs }) => {
    const mounted = [...volumes, ...tmpfs].map(({ target }) => posix.resolve(target))
    const unnamed = (declared.get(image) ?? []).filter((path) => !mounted.includes(posix.resolve('/', path)))
    return unnamed.map(
      (path) =>
        `${name} loses what it keeps in ${path} each time it stops. ` +
        `Add "${name}-${posix.basename(path)}:${path}" to its volumes, or list the path under tmpfs.`,
    )
  })
}

export class Secrets {
  private readonly replaced = new Map<string, Buffer>()

  private constructor(
    private readonly stack: Stack,
    private readonly stored: Map<string, Secret>,
  ) {}

  /** Throws if a secret is missing, or is in the way and not ours. */
  static async of(stack: Stack, hadAny: boolean): Promise<Secrets> {
    const needed = hadAny || Object.keys(stack.secrets).length > 0 || stack.services.some((s) => s.secrets.length > 0)
    const stored = needed ? await listSecrets() : new Map<string, Secret>()
    const problems: Problem[] = stack.services.flatMap(({ group: name, secrets }) =>
      secrets.flatMap(({ source }, i) => {
        const message = `is not a podman secret. Run "podman secret create ${source} FILE", or give it a file under "secrets".`
        return stored.has(source) || stack.secrets[source] ? [] : [{ path: ['services', name, 'secrets', i], message }]
      }),
    )
    for (const name of Object.keys(stack.secrets)) {
      const message = `would replace the podman secret ${name}, which this stack did not make. Give it another name.`
      if (stored.has(name) && stored.get(name)?.owner !== stack.name) problems.push({ path: ['secrets'], message })
    }
    if (problems.length > 0) throw stack.source.error(problems)
    return new Secrets(stack, stored)
  }

  /** For each secret, something that changes when it does. */
  get versions(): Map<string, string> {
    const theirs = [...this.stored].map(([name, { id }]) => [name, id] as const)
    const ours = Object.entries(this.stack.secrets).map(([name, content]) => [name, digest(content)] as const)
    return new Map([...theirs, ...ours])
  }

  async store(): Promise<void> {
    for (const [name, content] of Object.entries(this.stack.secrets)) {
      const version = digest(content)
      if (this.stored.get(name)?.digest === version) continue
      if (this.stored.has(name)) this.replaced.set(name, await readSecret(name))
      await storeSecret(this.stack.name, name, content, version)
    }
  }

  async restore(): Promise<void> {
    for (const [name, content] of this.replaced) await storeSecret(this.stack.name, name, content, digest(content))
  }

  async removeUnused(): Promise<void> {
    const unused = [...this.stored].filter(
      ([name, { owner }]) => owner === this.stack.name && !this.stack.secrets[name],
    )
    await removeSecrets(unused.map(([name]) => name))
  }
}
