// What an import hands over: the stack file's text with its notes, and the files that go beside it.
import { Document, isMap, isScalar, visit } from 'yaml'
import type { Dict, Note } from './model.js'
import { chmodSync, lstatSync, writeFileSync } from 'node:fs'
import { InputError, messageOf, UserError } from '../errors.js'
import { readBytes } from '../input/text.js'
import type { Files } from './convert/storage.js'

/** A note may quote the Compose file, which must not be able to end the comment or drive a terminal. */
const oneLine = (text: string) => text.replace(/[\p{Cc}\u2028\u2029]+/gu, ' ')

export const describeNote = ({ path, message }: Note): string =>
  oneLine(path.length > 0 ? `${path.map(String).join('.')}: ${message}` : message)

const wrapped = (text: string) => (oneLine(text).match(/\S.{0,105}(?=\s|$)|\S+/g) ?? []).map((line) => ` ${line}`)

/** The stack file, with each note above the deepest part of its path that is written down. */
export function printStack(stack: Dict, notes: Note[]): string {
  const document = new Document(stack, { aliasDuplicateObjects: false })
  const heading: string[] = []
  for (const { path, message } of notes) {
    let node: unknown = document.contents
    let place
    for (const key of path) {
      const pair = isMap(node) ? node.items.find((item) => isScalar(item.key) && item.key.value === key) : undefined
      if (!isScalar(pair?.key)) break
      place = pair.key
      node = pair.value
    }
    if (place) place.commentBefore = [place.commentBefore ?? [], wrapped(message)].flat().join('\n')
    else heading.push(...wrapped(message))
  }
  document.commentBefore = heading.join('\n') || null
  visit(document, {
    Seq(_, node) {
      node.flow = node.items.every(isScalar) && JSON.stringify(node).length < 70
    },
  })
  return document.toString({ lineWidth: 0, flowCollectionPadding: false })
}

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
