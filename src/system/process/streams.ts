// Programs whose input or output is too large to hold.
import { spawn } from 'node:child_process'
import { once } from 'node:events'
import type { Readable } from 'node:stream'
import { pipeline } from 'node:stream/promises'
import { codeOf, UserError } from '../../errors.js'

function start([program = '', ...args]: string[], what: string, fine: number[]) {
  const child = spawn(program, args)
  let said = ''
  child.stderr.setEncoding('utf8').on('data', (text: string) => (said = (said + text).slice(-2000)))
  const ended = once(child, 'close').then(([status, signal]) => {
    if (!fine.includes(status as number))
      throw new UserError(`${what} ended with ${String(status ?? signal)}. ${said.trim()}`.trim())
  })
  // It is awaited once the stream is over.
  ended.catch(() => {})
  return { child, ended }
}

/** What a program prints. It throws at the end if the program failed. */
export async function* outputOf(argv: string[], what: string, fine = [0]): AsyncGenerator<Buffer> {
  const { child, ended } = start(argv, what, fine)
  child.stdin.end()
  try {
    yield* child.stdout as Readable & AsyncIterable<Buffer>
    await ended
  } finally {
    child.kill()
  }
}

export async function feed(argv: string[], what: string, input: AsyncIterable<Buffer>): Promise<void> {
  const { child, ended } = start(argv, what, [0])
  child.stdout.resume()
  const [sent] = await Promise.allSettled([pipeline(input, child.stdin)])
  // The program's own complaint says more than a broken pipe.
  await ended
  if (sent.status === 'rejected' && !/^(EPIPE|ECONNRESET|ERR_STREAM_PREMATURE_CLOSE)$/.test(codeOf(sent.reason) ?? ''))
    throw sent.reason
}
