import type { Report } from '../../stack/plans/report.js'
import type { Found } from '../../tls/source.js'
import type { Host } from '../scan/directory.js'
import type { Claim } from './claim.js'

export function reportOf(hosts: Host[], claims: Claim[], warnings: Map<Host, string[]>, found: Found): Report {
  const served = new Map(claims.map((claim) => [claim.host, claim]))
  return {
    hosts: hosts.map((host) => {
      const { route, tcp } = served.get(host) ?? {}
      const target = tcp?.address ?? (route?.backend && 'socket') ?? (route?.redirect && 'redirect')
      return { host: host.relative, names: route?.names ?? [], path: route?.path, target, warnings: warnings.get(host) }
    }),
    certificates: Object.fromEntries(
      [...found].map(([name, { expires, fallback }]) => [name, { expires: expires.toISOString(), fallback }]),
    ),
  }
}
