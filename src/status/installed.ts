import { readIfExists } from '../host/files.js'
import { notUp } from '../host/installed.js'
import type { Layout } from '../layout.js'
import type { Plan } from '../proxy/plan.js'
import { type Summary, summaryFile } from './summary.js'

export interface Described {
  plan: Plan
  summary: Summary
}

export function describedIfUp(layout: Layout): Described | undefined {
  const [plan, summary] = [layout.planFile, summaryFile(layout)].map(readIfExists)
  return plan && summary ? { plan: JSON.parse(plan) as Plan, summary: JSON.parse(summary) as Summary } : undefined
}

export function described(layout: Layout): Described {
  const found = describedIfUp(layout)
  if (!found) throw notUp(layout)
  return found
}
