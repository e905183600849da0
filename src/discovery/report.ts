// What the watcher made of each host, kept for `status`.
import { join } from 'node:path'
import { readIfExists, writeIfChanged } from '../host/files.js'
import type { Layout } from '../layout.js'
import type { Claim } from '../proxy/claim.js'
import type { Certificate } from '../tls/certificate.js'
import type { Host } from './scan.js'

export interface HostReport {
  /** Its path from the watched directory. */
  host: string
  /** None if it was left out. */
  names: string[]
  path?: string
  /** "socket", or a TCP address. */
  target?: string
  warnings?: string[]
}

export interface Report {
  hosts: HostReport[]
  certificates: Record<string, { expires: string; fallback: boolean }>
}

const reportFile = (layout: Layout) => join(layout.runtimeDir, 'report.json')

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
  writeIfChanged(reportFile(layout), JSON.stringify(report), { mode: 0o600 })
}

export const readReport = (layout: Layout): Report =>
  JSON.parse(readIfExists(reportFile(layout)) ?? '{"hosts":[],"certificates":{}}') as Report
