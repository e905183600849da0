import { readFileSync } from 'node:fs'
import { codeOf, InputError, messageOf } from '../errors.js'

function encodingOf(bytes: Uint8Array): string {
  const [first, second] = bytes
  // With no byte-order mark, the zero half of a first ASCII character gives UTF-16 away.
  if ((first === 0xff && second === 0xfe) || (first && second === 0)) return 'utf-16le'
  if ((first === 0xfe && second === 0xff) || (first === 0 && second)) return 'utf-16be'
  return 'utf-8'
}

/** Text as people save it: UTF-8 or UTF-16, with or without a byte-order mark, with any line ending. */
export function decodeText(bytes: Uint8Array, file: string, { keepLineEndings = false } = {}): string {
  const encoding = encodingOf(bytes)
  let text: string
  try {
    text = new TextDecoder(encoding, { fatal: true }).decode(bytes)
  } catch {
    const [readable = ''] = new TextDecoder(encoding).decode(bytes).split('\ufffd')
    const line = readable.split('\n').length
    throw new InputError(`${file}:${line}  is not valid ${encoding.toUpperCase()}. Save the file as UTF-8.`)
  }
  if (text.includes('\0')) throw new InputError(`${file}  holds NUL bytes, so it is not text. Save it as UTF-8.`)
  return keepLineEndings ? text : text.replace(/\r\n?/g, '\n')
}

const MAX_LINE = 1000

/** A message that quotes untrusted text, made unable to forge a log line, steer a terminal or fill a journal. */
export function oneLine(message: string): string {
  const line = message.replace(/\p{Cc}/gu, (c) => `\\x${c.charCodeAt(0).toString(16).padStart(2, '0')}`)
  return line.length > MAX_LINE ? `${line.slice(0, MAX_LINE / 2)}…${line.slice(1 - MAX_LINE / 2)}` : line
}

const CAUSES: Record<string, string> = {
  ENOENT: 'there is no such file',
  EISDIR: 'it is a directory',
  EACCES: 'permission is denied',
}

export function readBytes(file: string): Buffer {
  try {
    return readFileSync(file)
  } catch (error) {
    throw new InputError(`${file} cannot be read: ${CAUSES[codeOf(error) ?? ''] ?? messageOf(error)}.`)
  }
}

export const readText = (file: string): string => decodeText(readBytes(file), file)
