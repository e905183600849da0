import { asServed } from '../installed/plans.js'
import { notUp } from '../stack/errors.js'
import type { Layout } from '../stack/paths/layout.js'
import type { Plan } from '../stack/plans/proxy.js'
import { type Summary, summaryFile } from '../stack/plans/summary.js'
import { readIfExists } from '../system/files.js'

export interface Described {
  plan: Plan
  summary: Summary
}

export function describedIfUp(layout: Layout): Described | undefined {
  const [plan, summary] = [layout.planFile, summaryFile(layout)].map(readIfExists)
  return plan && summary
    ? { plan: asServed(JSON.parse(plan) as Plan), summary: JSON.parse(summary) as Summary }
    : undefined
}

export function described(layout: Layout): Described {
  const found = describedIfUp(layout)
  if (!found) throw notUp(layout)
  return found
}
