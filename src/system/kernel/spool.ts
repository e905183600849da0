// A file in memory that another process appends lines to. What has been read is freed, and no line is lost by that.
import { closeSync, constants, fstatSync, openSync, readSync } from 'node:fs'
import { systemCall } from './libc.js'

const seek = systemCall('int64_t lseek64(int, int64_t, int)')
const allocate = systemCall('int fallocate64(int, int, int64_t, int64_t)')
const SEEK_DATA = 3
const PUNCH_HOLE = 3

const chunk = Buffer.alloc(256 * 1024)

export class Spool {
  private readonly fd: number
  private offset = 0

  /** The writer is not trusted, so this takes nothing but a plain file. */
  constructor(path: string) {
    this.fd = openSync(path, constants.O_RDWR | constants.O_NOFOLLOW | constants.O_NONBLOCK)
    if (fstatSync(this.fd).isFile()) return
    this.close()
    throw new Error(`${path} is not a file.`)
  }

  /** Gives the next whole lines, and nothing once there are no more. */
  take(): string[] | undefined {
    // An earlier reader has left a hole, and zeros in the page where that ends.
    const start = seek(this.fd, this.offset, SEEK_DATA)
    if (start < 0) return undefined
    const count = readSync(this.fd, chunk, 0, chunk.length, start)
    const length = chunk.subarray(0, count).lastIndexOf('\n') + 1 || (count === chunk.length ? count : 0)
    if (length === 0) return undefined
    this.offset = start + length
    allocate(this.fd, PUNCH_HOLE, 0, this.offset)
    return chunk
      .toString('utf8', 0, length - 1)
      .replace(/^\0+/, '')
      .split('\n')
  }

  close(): void {
    closeSync(this.fd)
  }
}
