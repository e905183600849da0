import { chmodSync, lstatSync, writeFileSync } from 'node:fs'
import { InputError, messageOf, UserError } from '../../errors.js'
import { readBytes } from '../../input/text.js'
import type { Files } from '../convert/storage.js'

/** Writes all of the files, or none if one exists with other content: it may hold the only copy of a password. */
export function writeBeside(files: Files): void {
  const exists = (path: string) => lstatSync(path, { throwIfNoEntry: false }) !== undefined
  for (const [path, { content }] of files) {
    if (exists(path) && readBytes(path).toString() !== content) {
      throw new InputError(`${path} exists, and differs from what import would write. Move it away and import again.`)
    }
  }
  for (const [path, { content, mode }] of files) {
    try {
      if (!exists(path)) writeFileSync(path, content, { mode, flag: 'wx' })
      chmodSync(path, mode)
    } catch (error) {
      throw new UserError(`${path} cannot be written (${messageOf(error)}). Run import where the stack file will be.`)
    }
  }
}
