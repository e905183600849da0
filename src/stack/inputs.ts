import { existsSync } from 'node:fs'
import { resolve } from 'node:path'
import { InputError } from '../errors.js'
import { decodeText, readBytes } from '../input/text.js'

/** The files that a stack is made from. They are noted as they are read, so that it can be made again without the disk. */
export class Inputs {
  readonly read = new Map<string, Buffer>()

  constructor(private readonly kept?: Map<string, Buffer>) {}

  readonly exists = (path: string): boolean => (this.kept ? this.kept.has(resolve(path)) : existsSync(path))

  readonly bytes = (path: string): Buffer => {
    const content = this.kept ? this.kept.get(resolve(path)) : readBytes(path)
    if (!content) throw new InputError(`${path} is not among the files that were kept.`)
    this.read.set(resolve(path), content)
    return content
  }

  readonly text = (path: string): string => decodeText(this.bytes(path), path)
}
