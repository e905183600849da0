// Published ports become routes where they look like the web, and raw ports otherwise.
import type { Draft } from './draft.js'
import { compact, isDict, list, str } from './values.js'

export interface Mapping {
  address: string
  /** Undefined where the engine would pick one. */
  outer?: number
  inner: number
  udp: boolean
}

const LONGEST_RANGE = 200

/** `[[ADDRESS:]OUTER:]INNER[/PROTOCOL]` with ranges, or the long form. Undefined if it is neither. */
export function parsePorts(entry: unknown): Mapping[] | undefined {
  const spec = isDict(entry)
    ? `${str(entry.host_ip)}:${str(entry.published)}:${str(entry.target)}/${str(entry.protocol) || 'tcp'}`
    : str(entry)
  const match = /^(?:(?:(.*):)?(?:(\d+)(?:-\d+)?)?:)?(\d+)(?:-(\d+))?(?:\/(tcp|udp))?$/i.exec(spec)
  if (!match) return undefined
  const [, host = '', outer, first, last = first, protocol] = match
  const length = Number(last) - Number(first) + 1
  if (!(length >= 1 && length <= LONGEST_RANGE) || Number(first) < 1 || Number(last) > 65535) return undefined
  const bare = host.replace(/^\[|\]$/g, '')
  const address = /^(0\.0\.0\.0|::)$/.test(bare) ? '' : bare.includes(':') ? `[${bare}]` : bare
  return Array.from({ length }, (_, i) => ({
    address,
    outer: Number(outer) ? Number(outer) + i : undefined,
    inner: Number(first) + i,
    udp: protocol?.toLowerCase() === 'udp',
  }))
}

const WEB =
  /^(8[01]|2283|2368|300\d|3030|3100|400\d|4173|4200|4321|500[01]|517\d|5601|5678|7474|8\d{3}|900[01]|909[013]|9200|15672)$/
const NOT_WEB = /^(8009|8333|8443|8554|8883)$/

export const isWebPort = (port: number): boolean => WEB.test(String(port)) && !NOT_WEB.test(String(port))

function isWeb({ inner, outer, udp }: Mapping, { known, image }: Draft): boolean {
  if (udp || (known?.store && known.ports.includes(inner))) return false
  if ((inner === 9000 && /fpm|clickhouse/.test(image)) || (inner === 5000 && image.includes('logstash'))) return false
  return isWebPort(inner) || ((outer === 80 || outer === 8080) && inner > 1023)
}

export const localName = (name: string): string =>
  `${name.toLowerCase().replace(/[_.]+/g, '-').replace(/-+$/, '')}.localhost`

export function convertPorts(draft: Draft, domain: string): void {
  const { from, to, note } = draft
  const mode = str(from.network_mode)
  if (mode === 'host') {
    to.network = 'host'
    note(
      'network',
      `It shares this machine's network, as before, so nothing limits what it reaches${from.ports ? ', and "ports" has no effect' : ''}.`,
    )
    return
  }
  if (/^(service|container):/.test(mode)) {
    note('', `"network_mode: ${mode}" has no equivalent. The two no longer share localhost or a tunnel: use a link.`)
  } else if (!/^(|none|bridge|default)$/.test(mode)) note('', `"network_mode: ${mode}" was left out. See "network".`)
  const mappings = list(from.ports).flatMap((entry) => {
    const parsed = parsePorts(entry)
    if (!parsed)
      note(
        'publish',
        `${JSON.stringify(entry)} is not a TCP or UDP port, or a range of up to ${LONGEST_RANGE}. It was left out.`,
      )
    return parsed ?? []
  })
  const labelled = draft.routes.length > 0
  const publish = new Set<string>()
  const routed = new Set<number>()
  for (const mapping of mappings) {
    const { address, inner, outer = inner, udp } = mapping
    const isLocal = /^(127\.|\[::1\])/.test(address)
    if (!labelled && isWeb(mapping, draft) && (!address || isLocal)) {
      if (routed.has(inner)) continue
      const host = localName(routed.size > 0 ? `${draft.key}-${inner}` : draft.key).replace(/localhost$/, () => domain)
      const allow = isLocal ? ['127.0.0.1', '::1'] : undefined
      draft.routes.push(compact({ host, port: inner, allow }))
      routed.add(inner)
      note(
        'routes',
        `Port ${outer} looked like HTTP, and is now ${host}. For a raw port, use "publish: [${outer}:${inner}]".`,
      )
      continue
    }
    publish.add(`${address && `${address}:`}${outer}:${inner}${udp ? '/udp' : ''}`)
    if (!mapping.outer) note('publish', `Port ${inner} had a random port on this machine, and now has ${outer}.`)
    if (outer < 1024) note('publish', `Port ${outer} needs root, or a lower net.ipv4.ip_unprivileged_port_start.`)
    if (udp) {
      to.network = 'bridge'
      note('network', 'UDP needs a real network, so nothing limits what this service reaches.')
    }
  }
  draft.ports.push(...routed, ...mappings.filter(({ udp }) => !udp).map(({ inner }) => inner))
  to.publish = [...publish]
}
