// The ports in a service's "port": those that it states, and a guess for a route that names none.
import { configuredPorts, dockerfilePorts, exposedPorts } from './clues.js'
import type { Draft } from '../draft.js'
import { isWebPort } from './ports.js'
import { list, unique } from '../values.js'

export type ImagePorts = (image: string) => Promise<number[] | undefined>

/** A route must not lead to, say, a published SSH port. */
const webAmong = (ports: number[] = []) =>
  ports.find(isWebPort) ?? ports.find((port) => port > 1023 && port % 1000 !== 443)

async function guessWebPort(draft: Draft, imagePorts: ImagePorts): Promise<number> {
  return (
    webAmong([...configuredPorts(draft), ...dockerfilePorts(draft)]) ??
    webAmong(draft.image ? await imagePorts(draft.image) : []) ??
    draft.known?.ports[0] ??
    80
  )
}

export async function convertListening(draft: Draft, imagePorts: ImagePorts): Promise<void> {
  const exposed = exposedPorts(list(draft.from.expose))
  const portless = draft.routes.filter((route) => !route.port)
  if (portless.length > 0) {
    const stated = webAmong([...draft.ports, ...exposed])
    const port = stated ?? (await guessWebPort(draft, imagePorts))
    for (const route of portless) route.port = port
    if (!stated) draft.guess('port', 'A route named no port, so one was guessed.', String(port))
  }
  const ports = unique([...draft.routes.map(({ port }) => port), ...exposed])
  draft.to.port = ports.length > 1 ? ports : ports[0]
}
