// Keeps other commands off a stack's data from a restore's first change until its end, even if it is killed.
import { rmSync } from 'node:fs'
import { sentence } from '../doctor/finding.js'
import { checkReplaced, checkWholeData } from '../doctor/restores.js'
import { UserError } from '../errors.js'
import type { Layout } from '../stack/paths/layout.js'
import { restoringFile } from '../stack/paths/files.js'
import { makeDirectory, writeAtomically } from '../system/files.js'

/** A restore starts services itself, to load their dumps. */
let restoringHere = false

export function beginRestore(layout: Layout): void {
  restoringHere = true
  makeDirectory(layout.stateDir, 0o700)
  writeAtomically(restoringFile(layout), '', { durable: true })
}

export const endRestore = (layout: Layout): void => rmSync(restoringFile(layout), { force: true })

/** Apps would start afresh on what is missing, and a backup of that would push out a good one. */
export function requireWholeData(layout: Layout): void {
  const [finding] = restoringHere ? [] : checkWholeData(layout)
  if (finding) throw new UserError(sentence(finding))
}

/** Names the volumes that earlier restores have set aside. */
export const leftoverWarnings = async (stack: string): Promise<string[]> => (await checkReplaced(stack)).map(sentence)
