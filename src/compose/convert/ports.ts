// A service's ports. Every published one is kept, and one that looks like the web gets a route as well.
import { compact, dict, type Draft, list, LONGEST_RANGE, type Mapping, parsePorts, unique } from '../model.js'
import { configuredPorts, dockerfilePorts, exposedPorts } from './clues.js'
import { giveBridge, holderOf } from './networks.js'

const WEB =
  /^(8[01]|2283|2368|300\d|3030|3100|400\d|4173|4200|4321|500[01]|517\d|5601|5678|7474|8\d{3}|900[01]|909[013]|9200|15672)$/
const NOT_WEB = /^(8009|8333|8554|8883)$/
const TLS = /^(\d*443|5001|8006|8834|8843|8920|8971)$/

const isWebPort = (port: number): boolean =>
  WEB.test(String(port)) && !NOT_WEB.test(String(port)) && !TLS.test(String(port))

function isWeb({ inner, outer, udp }: Mapping, { known, image }: Draft): boolean {
  if (udp || TLS.test(String(inner)) || /443$/.test(String(outer))) return false
  if (known?.store && !known.http && known.ports.includes(inner)) return false
  if ((inner === 9000 && /fpm|clickhouse/.test(image)) || (inner === 5000 && image.includes('logstash'))) return false
  return isWebPort(inner) || ((outer === 80 || outer === 8080) && inner > 1023)
}

export const localName = (name: string): string =>
  `${name.toLowerCase().replace(/[_.]+/g, '-').replace(/-+$/, '')}.localhost`

function addRoutes(draft: Draft, domain: string): void {
  for (const mapping of draft.mappings) {
    const { address, inner } = mapping
    const isLocal = /^(127\.|\[::1\])/.test(address)
    if (!isWeb(mapping, draft) || (address && !isLocal) || draft.routes.some(({ port }) => port === inner)) continue
    const label = draft.routes.length > 0 ? `${draft.key}-${inner}` : draft.key
    const host = localName(label).replace(/localhost$/, () => domain)
    draft.routes.push(compact({ host, port: inner, allow: isLocal ? ['127.0.0.1', '::1'] : undefined }))
  }
}

export function convertPorts(draft: Draft, domain: string): void {
  const { from, blocker } = draft
  // Compose ignores them there.
  if (holderOf(draft).to.network === 'host') return
  const mappings = list(from.ports).flatMap((entry) => {
    const parsed = parsePorts(entry)
    const message = `What is not a TCP or UDP port, or a range of up to ${LONGEST_RANGE}, was left out.`
    if (!parsed) blocker('publish', message, JSON.stringify(entry))
    return parsed ?? []
  })
  for (const mapping of mappings) (mapping.udp ? holderOf(draft) : draft).mappings.push(mapping)
  if (mappings.some(({ udp }) => udp)) giveBridge(draft)
  if (draft.routes.length === 0 && !draft.job && !draft.direct && !('routes' in draft.overlay)) addRoutes(draft, domain)
  draft.ports.push(...mappings.filter(({ udp }) => !udp).map(({ inner }) => inner))
}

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

/** The ports in its "port": those that it states, and a guess for a route that names none. */
export async function convertListening(draft: Draft, imagePorts: ImagePorts): Promise<void> {
  const exposed = exposedPorts(list(draft.from.expose))
  const { overlay } = draft
  if ('port' in overlay || 'socket' in overlay) return
  // These only stand in for the routes of x-socket-gen, so that the service gets their ports.
  const asked = list(overlay.routes)
    .map(dict)
    .filter((route) => !route.static && !route.redirect)
  if ('routes' in overlay) draft.routes = asked.map(({ port }) => ({ port }))
  const portless = draft.routes.filter((route) => !route.port)
  if (portless.length > 0) {
    const known = unique([...draft.ports, ...exposed])
    const stated = webAmong(known) ?? ('routes' in overlay && known.length === 1 ? known[0] : undefined)
    const port = stated ?? (await guessWebPort(draft, imagePorts))
    for (const route of portless) route.port = port
    if (!stated) draft.guess('port', 'A route named no port, so one was guessed.', String(port))
  }
  const ports = unique([...draft.routes.map(({ port }) => port), ...exposed])
  draft.to.port = ports.length > 1 ? ports : ports[0]
}
