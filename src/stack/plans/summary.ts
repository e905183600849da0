// What `status` and `logs` need of a stack. `up` installs it, so they describe what runs, not a file edited since.
import { join } from 'node:path'
import type { Layout } from '../paths/layout.js'

export interface ServiceSummary {
  name: string
  /** Its name in the stack file, which its replicas share. */
  group: string
  /** Only if it is not the usual one: see `containerNameOf`. */
  containerName?: string
  /** Such as "port 80", "activated" or "worker". */
  kind: string
  sleeps: boolean
  scheduled?: boolean
  links: { service: string; ports: number[]; mount?: string }[]
  egress: string[]
  /** Whether it may call through the gateway. */
  caller?: boolean
  publish: string[]
  network?: string
  /** How it reaches past its container, such as "privileged". */
  powers?: string[]
  /** The named networks that it is on. */
  networks?: string[]
}

export interface Summary {
  format: 1
  services: ServiceSummary[]
  /** The service, or "proxy", "watch" or "renew", that each unit works for. */
  owners: Record<string, string>
}

export const summaryFile = (layout: Layout): string => join(layout.filesDir, 'summary.json')
