import { stored } from '../../installed/stored.js'
import type { Layout } from '../../stack/paths/layout.js'
import type { Certificate } from '../../stack/plans/certificate.js'
import type { Report } from '../../stack/plans/report.js'
import type { Host } from '../scan/directory.js'
import type { Claim } from './claim.js'

export function writeReport(
  layout: Layout,
  hosts: Host[],
  claims: Claim[],
  warnings: Map<Host, string[]>,
  certificates: Map<string, Certificate>,
): void {
  const served = new Map(claims.map((claim) => [claim.host, claim]))
  const report: Report = {
    hosts: hosts.map((host) => {
      const { route, tcp } = served.get(host) ?? {}
      const target = tcp?.address ?? (route?.backend && 'socket') ?? (route?.redirect && 'redirect')
      return { host: host.relative, names: route?.names ?? [], path: route?.path, target, warnings: warnings.get(host) }
    }),
    certificates: Object.fromEntries(
      [...certificates].map(([name, { expires, fallback }]) => [name, { expires: expires.toISOString(), fallback }]),
    ),
  }
  stored.report.write(layout, report)
}
