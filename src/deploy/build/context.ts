// The files that a build reads: its Dockerfile, what it ignores, and its secrets.
import { existsSync, statSync } from 'node:fs'
import { homedir } from 'node:os'
import { dirname, join, resolve } from 'node:path'
import { readBytes } from '../../input/text.js'
import { isRemote } from '../../stack/find.js'
import type { Stack } from '../../stack/model.js'
import type { Recipe } from '../../stack/schema/build.js'
import { listDirectory, readIfExists } from '../../system/files.js'
import { checkOut, isGitUrl } from '../../system/git.js'
import { readSecret } from '../../system/podman/cli.js'

/** What `import` writes beside the stack file. The project's own ignore file cannot know of them. */
export const PRIVATE_FILES = ['env', 'secret', 'config'].map((ending) => `**/socket-gen.*.${ending}`)

export const locate = ({ file }: Stack, path: string): string =>
  resolve(dirname(file), path.replace(/^~(?=\/|$)/, homedir))

export function holdsPrivateFiles({ file }: Stack, dir: string): boolean {
  const isPrivate = (name: string) => /^socket-gen\..*\.(env|secret|config)$/.test(name)
  return `${dirname(file)}/`.startsWith(join(dir, '/')) && listDirectory(dirname(file)).some(isPrivate)
}

export interface Context {
  /** A directory, or the URL of an archive, which only podman looks into. */
  place: string
  /** The Dockerfile's path and text, if they are known. */
  file?: string
  text?: string
  ignored: string
}

/** A directory, which for a repository is made below `scratch`. Any other URL stays one. */
export async function fetchContext(stack: Stack, given: string, scratch: string, keepGit = false): Promise<string> {
  if (isGitUrl(given)) return checkOut(given, scratch, keepGit)
  return isRemote(given) ? given : locate(stack, given)
}

export async function openContext(
  stack: Stack,
  recipe: Recipe,
  scratch: string,
  fault: (message: string) => Error,
): Promise<Context> {
  const { context, dockerfile, dockerfile_inline: inline, args } = recipe
  const place = await fetchContext(stack, context, scratch, /^(1|true)$/.test(args.BUILDKIT_CONTEXT_KEEP_GIT_DIR ?? ''))
  if (isRemote(place)) return { place, file: dockerfile, text: inline, ignored: '' }
  if (!existsSync(place)) throw fault(`names ${isRemote(context) ? context : place}, which does not exist.`)
  if (!statSync(place).isDirectory())
    throw fault(`names ${place}, which is not a directory. Name the file in "dockerfile".`)
  const names = dockerfile ? [dockerfile] : ['Containerfile', 'Dockerfile', 'dockerfile']
  const file = inline === undefined ? names.map((name) => resolve(place, name)).find(existsSync) : undefined
  if (inline === undefined && !file)
    throw fault(
      `finds no ${dockerfile ?? 'Dockerfile or Containerfile'} in ${place}. Add it, or name it in "dockerfile".`,
    )
  const lists = [
    ...(file ? [`${file}.dockerignore`, `${file}.containerignore`] : []),
    '.containerignore',
    '.dockerignore',
  ]
  const ignored = lists.map((name) => readIfExists(resolve(place, name))).find((text) => text !== undefined) ?? ''
  return { place, file, text: file ? readBytes(file).toString() : inline, ignored: ignored.replace(/^\uFEFF/, '') }
}

/** `name` is podman's name for it. */
export async function contentOfSecret({ secrets, inputs }: Stack, name: string): Promise<Buffer> {
  const { file } = secrets.find((secret) => secret.name === name) ?? {}
  return file ? (inputs.get(file) ?? readBytes(file)) : readSecret(name)
}
