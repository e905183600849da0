// What an earlier `up` left on this machine.
import { lstatSync } from 'node:fs'
import { join } from 'node:path'
import { digest } from '../digest.js'
import type { PlannedFile } from '../quadlet/planned.js'
import { ownerOf } from '../quadlet/text/serialise.js'
import type { Layout } from '../stack/paths/layout.js'
import { listDirectory, listFiles, readIfExists } from '../system/files.js'
import type { Installation } from './formats.js'

export const NOTHING_INSTALLED: Installation = { units: {}, files: {}, images: {} }

function read(path: string): PlannedFile[] {
  // It may be another stack's, which is removing it.
  const stats = lstatSync(path, { throwIfNoEntry: false })
  return stats?.isFile() ? [{ path, content: readIfExists(path) ?? '', mode: stats.mode & 0o777 }] : []
}

export function installedUnitFiles(layout: Layout): PlannedFile[] {
  return [layout.quadletDir, layout.unitDir]
    .flatMap((dir) =>
      listDirectory(dir).flatMap((name) =>
        name.startsWith(layout.name) || name.endsWith('.slice') ? read(join(dir, name)) : [],
      ),
    )
    .filter((file) => ownerOf(file.content) === layout.name)
}

export const installedFiles = (layout: Layout): PlannedFile[] => [
  ...listFiles(layout.filesDir).flatMap(read),
  ...installedUnitFiles(layout),
]

export const editedByHand = (state: Installation, { path, content }: PlannedFile): boolean =>
  state.files[path] !== undefined && state.files[path] !== digest(content)
