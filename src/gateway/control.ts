// How `up` and `down` have the gateway take up a stack's plan, and hear how that went.
import { rmSync } from 'node:fs'
import { connect, createServer } from 'node:net'

export interface Request {
  stack: string
  /** Go on allowing what the plan in force does, too. */
  widen: boolean
}

async function readAll(stream: AsyncIterable<unknown>): Promise<unknown> {
  let text = ''
  for await (const chunk of stream) text += String(chunk)
  return JSON.parse(text)
}

export function serveControl(path: string, reload: (request: Request) => Promise<string[]>): void {
  rmSync(path, { force: true })
  createServer({ allowHalfOpen: true }, (socket) => {
    readAll(socket.on('error', () => {}).iterator({ destroyOnReturn: false }))
      .then(async (request) => socket.end(JSON.stringify(await reload(request as Request))))
      .catch(() => socket.destroy())
  }).listen(path)
}

/** Resolves to what does not work in that stack, or to nothing if no gateway answers. */
export async function reloadGateway(path: string, request: Request): Promise<string[] | undefined> {
  const socket = connect({ path, signal: AbortSignal.timeout(60_000) }).end(JSON.stringify(request))
  return (await readAll(socket).catch(() => undefined)) as string[] | undefined
}
