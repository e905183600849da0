// The plans that `up` has installed for the stacks of an account.
import { notItsOwn } from '../stack/errors.js'
import { seenThrough } from '../stack/plans/guests.js'
import { dirname } from 'node:path'
import { type Layout, layoutOf, siblingOf } from '../stack/paths/layout.js'
import type { Plan } from '../stack/plans/proxy.js'
import { listDirectory, readIfExists } from '../system/files.js'

/** Nothing if that stack is not up. One whose plan is damaged counts as not up, so that it stops no other. */
export function installedPlan(any: Layout, name = any.name): Plan | undefined {
  try {
    const plan = JSON.parse(readIfExists(siblingOf(any, name).planFile) ?? '{}') as Plan
    return plan.format === 1 ? plan : undefined
  } catch {
    return undefined
  }
}

export const proxyImageOf = (stack: string): string | undefined => installedPlan(layoutOf(stack))?.image

export const otherPlans = (layout: Layout): Plan[] =>
  listDirectory(dirname(layout.stateDir)).flatMap((name) => (name !== layout.name && installedPlan(layout, name)) || [])

export const guestsOf = (front: Layout): Plan[] => otherPlans(front).filter(({ layout }) => layout.front === front.name)

/** The layout of the stack whose proxy serves this one: its front's, or its own. */
export const servedBy = (layout: Layout): Layout =>
  siblingOf(layout, installedPlan(layout)?.layout.front ?? layout.name)

/** Throws if a guest is asked for what only its front has. */
export function requireOwn(layout: Layout, service: string): void {
  const front = /^(proxy|watch|renew)$/.test(service) && installedPlan(layout)?.layout.front
  if (front) throw notItsOwn(service, front)
}

/** A guest's plan gets its front's ports, if that is up. */
export function asServed(plan: Plan): Plan {
  const front = plan.layout.front && installedPlan(plan.layout, plan.layout.front)
  return front ? seenThrough(front, plan) : plan
}
