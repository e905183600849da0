import { existsSync } from 'node:fs'
import { basename, dirname, resolve } from 'node:path'
import { InputError } from '../errors.js'
import { decodeText, readBytes } from '../input/text.js'

/** What a Compose file is converted to lies in this folder of the project, which exists only in memory and in the history. */
export const CONVERTED_DIR = '+socket-gen'

export const isConverted = (path: string): boolean => basename(dirname(path)) === CONVERTED_DIR

/** For a Compose file: the stack file that it became, or what is remembered of that conversion. */
export const convertedFile = (composeFile: string, name: 'stack' | 'conversion'): string =>
  resolve(dirname(composeFile), CONVERTED_DIR, `${name}.json`)

type Files = Map<string, Buffer>

/** The files that a stack is made from. They are noted as they are read, so that it can be made again without the disk. */
export class Inputs {
  readonly read: Files

  /** With `kept`, no file comes from the disk. */
  constructor(private readonly kept?: Files) {
    // Secrets and mounts are not read with the stack, and one that was converted cannot be found later.
    this.read = new Map([...(kept?.keys() ?? [])].some(isConverted) ? kept : [])
  }

  add(path: string, content: string | Buffer): void {
    this.read.set(resolve(path), Buffer.from(content))
  }

  readonly exists = (path: string): boolean =>
    this.read.has(resolve(path)) || (this.kept ? this.kept.has(resolve(path)) : existsSync(path))

  readonly bytes = (path: string): Buffer => {
    const content = this.read.get(resolve(path)) ?? (this.kept ? this.kept.get(resolve(path)) : readBytes(path))
    if (!content) throw new InputError(`${path} is not among the files that were kept.`)
    this.read.set(resolve(path), content)
    return content
  }

  readonly text = (path: string): string => decodeText(this.bytes(path), path)
}
