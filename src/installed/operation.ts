// The up, update, rollback or restore that has begun and not ended.
import { existsSync, rmSync } from 'node:fs'
import { UserError } from '../errors.js'
import { type Layout, lockFile, operationFile } from '../stack/paths/layout.js'
import { makeDirectory } from '../system/files.js'
import { holderOf } from '../system/lock.js'
import type { Operation } from './formats.js'
import { operationFromMarks, operationMarks } from './migration.js'
import { stored } from './stored.js'

export const readOperation = (layout: Layout): Operation | undefined =>
  stored.operation.read(layout) ?? operationFromMarks(layout)

/** With none, it has ended. */
export function writeOperation(layout: Layout, operation?: Operation): void {
  if (operation) {
    makeDirectory(layout.stateDir, 0o700)
    stored.operation.write(layout, operation)
  } else stored.operation.remove(layout)
  for (const mark of operationMarks(layout)) rmSync(mark, { force: true })
}

/** There is nothing to roll back to any more. A restore goes on, as the data does. */
export function endChange(layout: Layout): void {
  if (!('fault' in stored.operation.examine(layout)))
    writeOperation(layout, readOperation(layout)?.kind === 'restore' ? { kind: 'restore' } : undefined)
}

/** Says what is left undone, and what to do. Any operation but a restore is in order for as long as its command runs. */
export function unfinishedOperation(layout: Layout): (Operation & { message: string; fix: string }) | undefined {
  const operation = readOperation(layout)
  if (!operation || (operation.kind !== 'restore' && holderOf(lockFile(layout)))) return undefined
  if (operation.kind !== 'restore') {
    const fix = `Run "socket-gen ${operation.kind === 'update' ? 'update' : 'up'}" to finish it.`
    return { ...operation, message: `The last "${operation.kind}" of "${layout.name}" did not finish.`, fix }
  }
  const file = [operationFile(layout), ...operationMarks(layout)].find((path) => existsSync(path))
  return {
    ...operation,
    message: `A restore of "${layout.name}" did not finish, so some of its data may be missing.`,
    fix: `Run "socket-gen restore --force" with the archive again. To go on with the data as it is, delete ${file}.`,
  }
}

/** Apps would start afresh on what is missing, and a backup of that would push out a good one. */
export function requireWholeData(layout: Layout): void {
  const { kind, message, fix } = unfinishedOperation(layout) ?? {}
  if (kind === 'restore') throw new UserError(`${message} ${fix}`)
}

/** A `migrate` that has neither ended nor been undone, as after a power cut, leaves volumes that lack files. */
export function requireNoHalfCopy(layout: Layout): void {
  const move = stored.move.read(layout)
  if (move && move.stage !== 'up')
    throw new UserError(
      `A move of "${layout.name}" from Docker has not ended, so its volumes may lack files. Run "socket-gen migrate" again, or: socket-gen migrate --undo ${layout.name}`,
    )
}
