// What lies in layout.tlsDir. A key shares one file with its certificate, so that the two are replaced in one step.
import { existsSync } from 'node:fs'
import { join } from 'node:path'
import { digest } from '../digest.js'
import { type Layout, siblingOf } from '../stack/paths/layout.js'
import { makeDirectory, writeAtomically } from '../system/files.js'

export const authorityFile = ({ tlsDir }: Layout): string => join(tlsDir, 'ca.pem')
export const accountFile = ({ tlsDir }: Layout): string => join(tlsDir, 'account.key')
export const issuedDir = ({ tlsDir }: Layout, mode: 'acme' | 'internal'): string => join(tlsDir, mode)

/** The longest host names do not fit in a file's name. */
export const issuedName = (name: string): string => `${/^[\w*.-]{1,200}$/.test(name) ? name : digest(name)}.pem`

export const issuedFile = (layout: Layout, mode: 'acme' | 'internal', name: string): string =>
  join(issuedDir(layout, mode), issuedName(name))

export function makeTlsDir({ stateDir, tlsDir }: Layout): void {
  makeDirectory(stateDir, 0o700)
  makeDirectory(tlsDir, 0o700)
}

export const writeSecret = (path: string, content: string | Buffer): void =>
  writeAtomically(path, content, { mode: 0o600, durable: true })

/** The stack whose CA signs this one's names. A guest's own does only if it had one before it became a guest. */
export const signerOf = (layout: Layout, front = layout.front): Layout =>
  front && !existsSync(authorityFile(layout)) ? siblingOf(layout, front) : layout
