// The podman secrets of a stack.
import { digest } from '../../digest.js'
import type { Problem } from '../../input/yaml.js'
import type { Stack } from '../../stack/model.js'
import { DIGEST_LABEL, STACK_LABEL } from '../../stack/paths/names.js'
import { readSecretFiles } from '../../stack/secret-files.js'
import { listSecrets, readSecret, removeSecrets, type Secret, storeSecret } from '../../system/podman/cli.js'

/** As podman has them, but for those in `earlier`. One that podman no longer has comes from its file after all. */
export async function installedSecrets(
  stack: Stack,
  earlier: Record<string, string> = {},
): Promise<Map<string, Buffer>> {
  const contents = new Map<string, Buffer>()
  for (const secret of stack.secrets) {
    const saved = earlier[secret.name]
    const content = saved ? Buffer.from(saved, 'base64') : await readSecret(secret.name).catch(() => undefined)
    const found = content ?? readSecretFiles({ ...stack, secrets: [secret] }).get(secret.name)
    if (found) contents.set(secret.name, found)
  }
  return contents
}

/** The names of those that a stack made. */
export const secretsOf = (stack: string, stored: Map<string, Secret>): string[] =>
  [...stored].filter(([, { labels }]) => labels[STACK_LABEL] === stack).map(([name]) => name)

const storeFor = (stack: Stack, name: string, content: Buffer) =>
  storeSecret(name, content, { [STACK_LABEL]: stack.name, [DIGEST_LABEL]: digest(content) })

export class Secrets {
  private constructor(
    private readonly stack: Stack,
    private readonly stored: Map<string, Secret>,
    private readonly contents: Map<string, Buffer>,
  ) {}

  /** Throws if a secret is missing, or is in the way and not ours. With `earlier`, even an empty one, no file is read. */
  static async of(stack: Stack, hadAny: boolean, earlier?: Record<string, string>): Promise<Secrets> {
    const contents = earlier ? await installedSecrets(stack, earlier) : readSecretFiles(stack)
    const needed = hadAny || stack.secrets.length > 0 || stack.services.some((s) => s.secrets.length > 0)
    const stored = needed ? await listSecrets() : new Map<string, Secret>()
    const problems: Problem[] = stack.services.flatMap(({ group: name, secrets }) =>
      secrets.flatMap(({ source }, i) => {
        const message = `is not a podman secret. Run "podman secret create ${source} FILE", or give it a file under "secrets".`
        return stored.has(source) || contents.has(source) ? [] : [{ path: ['services', name, 'secrets', i], message }]
      }),
    )
    for (const name of contents.keys()) {
      const message = `would replace the podman secret ${name}, which this stack did not make. Give it another name.`
      if (stored.has(name) && stored.get(name)?.labels[STACK_LABEL] !== stack.name)
        problems.push({ path: ['secrets'], message })
    }
    if (problems.length > 0) throw stack.source.error(problems)
    return new Secrets(stack, stored, contents)
  }

  /** For each secret, something that changes when it does. */
  get versions(): Map<string, string> {
    const theirs = [...this.stored].map(([name, { id }]) => [name, id] as const)
    const ours = [...this.contents].map(([name, content]) => [name, digest(content)] as const)
    return new Map([...theirs, ...ours])
  }

  get changed(): [string, Buffer][] {
    return [...this.contents].filter(
      ([name, content]) => this.stored.get(name)?.labels[DIGEST_LABEL] !== digest(content),
    )
  }

  /** What `store` would overwrite, in base64. */
  async replaced(): Promise<Record<string, string>> {
    const names = this.changed.map(([name]) => name).filter((name) => this.stored.has(name))
    const saved = async (name: string) => [name, (await readSecret(name)).toString('base64')] as const
    return Object.fromEntries(await Promise.all(names.map(saved)))
  }

  async store(): Promise<void> {
    for (const [name, content] of this.changed) await storeFor(this.stack, name, content)
  }

  async restore(replaced: Record<string, string> = {}): Promise<void> {
    for (const [name, saved] of Object.entries(replaced)) {
      const content = Buffer.from(saved, 'base64')
      await storeFor(this.stack, name, content)
    }
  }

  async removeUnused(): Promise<void> {
    await removeSecrets(secretsOf(this.stack.name, this.stored).filter((name) => !this.contents.has(name)))
  }
}
