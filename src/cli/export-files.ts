// What `export` reads from the disk and writes to it, since the generator does neither.
import { lstatSync, readdirSync, readFileSync, rmSync, statSync } from 'node:fs'
import { basename, dirname, join, relative, resolve } from 'node:path'
import { InputError } from '../errors.js'
import type { MountedPath } from '../kubernetes/draft.js'
import { markOf } from '../kubernetes/export.js'
import type { Stack } from '../stack/model.js'
import { storesOf } from '../stack/storage.js'
import { listDirectory, readIfExists, writeIfChanged } from '../system/files.js'

/** An object holds 1 MiB, and base64 adds a third. */
const MOST_BYTES = 700_000
const MOST_ENTRIES = 200

/** Nothing if there is too much, or anything but plain files. A link could lead out of the directory. */
function filesUnder(root: string): string[] | undefined {
  const [paths, files] = [[root], [] as string[]]
  let bytes = 0
  for (const path of paths) {
    const stats = path === root ? statSync(path) : lstatSync(path)
    if (stats.isDirectory()) paths.push(...readdirSync(path).map((name) => join(path, name)))
    else if (stats.isFile() && (bytes += stats.size) <= MOST_BYTES) files.push(path)
    else return undefined
    if (paths.length > MOST_ENTRIES) return undefined
  }
  return files.sort()
}

const secretFiles = ({ file, secrets, services }: Stack): string[] => [
  ...secrets.map((secret) => secret.file),
  ...services.flatMap(({ env_file }) => env_file.map(({ path }) => resolve(dirname(file), path))),
]

function readMounted(stack: Stack, source: string): MountedPath {
  let directory = true
  try {
    directory = statSync(source).isDirectory()
    const found = filesUnder(source)?.map((path) => ({ path, mode: statSync(path).mode, content: readFileSync(path) }))
    const confidential = found?.some(
      ({ path, mode, content }) =>
        !(mode & 0o004) ||
        content.includes('PRIVATE KEY-----') ||
        /^\.env\b|\.env$/.test(basename(path)) ||
        secretFiles(stack).includes(path),
    )
    const files = found?.map(({ path, mode, content }) => ({
      path: directory ? relative(source, path) : basename(path),
      content,
      executable: (mode & 0o100) !== 0,
    }))
    return { directory, files, confidential }
  } catch {
    // It is missing, or belongs to a container's user. The generator's note says to copy it.
    return { directory }
  }
}

export function readMounts(stack: Stack): Map<string, MountedPath> {
  const sources = new Set(stack.services.flatMap(storesOf).flatMap(({ bind, source }) => (bind ? source : [])))
  return new Map([...sources].map((source) => [source, readMounted(stack, source)]))
}

/** Replaces the stack's earlier export, and leaves every other file alone. */
export function writeFolder(stack: string, out: string, files: Map<string, string>): string[] {
  const existing = listDirectory(out).filter((name) => name.endsWith('.yaml'))
  const isOurs = (path: string) => lstatSync(path).isFile() && readIfExists(path)?.startsWith(markOf(stack))
  const ours = existing.filter((name) => isOurs(join(out, name)))
  const foreign = existing.find((name) => files.has(name) && !ours.includes(name))
  if (foreign)
    throw new InputError(`${join(out, foreign)} exists and is not this stack's. Move it, or choose another --out.`)
  for (const [name, text] of files)
    writeIfChanged(join(out, name), text, { mode: name === 'secret.yaml' ? 0o600 : 0o644 })
  for (const name of ours) if (!files.has(name)) rmSync(join(out, name))
  return [...files.keys()].map((name) => join(out, name))
}
