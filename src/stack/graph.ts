// How services stand to one another.
import type { Service } from './model.js'
import type { ServiceSettings } from './schema.js'

/** A link reaches a service's unix socket on this port. */
const SOCKET_PORT = 80

export const linkedServices = (services: Service[], { links }: Service): Service[] =>
  services.filter(({ name }) => links.some((link) => link.service === name))

/** The ports on which a link reaches a service. */
export const linkPorts = ({ port, socket }: ServiceSettings): number[] => [
  ...new Set([...port, ...(socket ? [SOCKET_PORT] : [])]),
]

/** The ports that a service is known to listen on. */
export const ownPorts = ({ port, publish }: ServiceSettings): number[] => [
  ...new Set([...port, ...publish.filter(({ udp }) => !udp).map((each) => each.port)]),
]

/** A way from one service to another along `next`, if there is one. */
export function pathBetween(from: string, to: string, next: (name: string) => string[]): string[] | undefined {
  const trails = new Map([[from, [from]]])
  for (const [name, trail] of trails) {
    for (const step of next(name)) {
      if (step === to) return [...trail, to]
      if (!trails.has(step)) trails.set(step, [...trail, step])
    }
  }
  return undefined
}
