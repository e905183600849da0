import { lstatSync, rmSync } from 'node:fs'
import { basename, join, relative } from 'node:path'
import { InputError } from '../errors.js'
import type { Deployment } from '../quadlet/render.js'
import { ownerOf } from '../quadlet/text/serialise.js'
import { listDirectory, readIfExists, writeIfChanged } from '../system/files.js'

/** Writes a deployment under one directory: the units at the top, and the rest under STACK.files. */
export function exportDeployment({ layout, files }: Deployment, out: string): string[] {
  const filesDir = join(out, `${layout.name}.files`)
  const placed = files.map((file) => {
    const isUnit = !file.path.startsWith(`${layout.filesDir}/`)
    return {
      ...file,
      path: isUnit ? join(out, basename(file.path)) : join(filesDir, relative(layout.filesDir, file.path)),
    }
  })
  const existing = listDirectory(out).map((name) => join(out, name))
  const ours = existing.filter((path) => lstatSync(path).isFile() && ownerOf(readIfExists(path) ?? '') === layout.name)
  const foreign = placed.find(({ path }) => existing.includes(path) && !ours.includes(path))
  if (foreign) throw new InputError(`${foreign.path} exists and is not this stack's. Move it, or choose another --out.`)
  const paths = placed.map((file) => file.path)
  for (const path of ours) if (!paths.includes(path)) rmSync(path)
  for (const { path, content, mode } of placed) writeIfChanged(path, content, { mode })
  return paths
}
