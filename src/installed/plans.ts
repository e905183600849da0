// The plans that `up` has installed for the stacks of an account.
import { existsSync } from 'node:fs'
import { dirname } from 'node:path'
import { lostFile, notItsOwn, notUp } from '../stack/errors.js'
import { type Layout, layoutOf, siblingOf } from '../stack/paths/layout.js'
import { type GatewayPlan, gatewayPlanFile } from '../stack/plans/gateway.js'
import { seenThrough } from '../stack/plans/guests.js'
import type { Plan } from '../stack/plans/proxy.js'
import type { Summary } from '../stack/plans/summary.js'
import { listDirectory } from '../system/files.js'
import { requireWholeData } from './operation.js'
import { stored } from './stored.js'

/** The account's stacks, and those that have left something behind. */
export const allStacks = (any: Layout): Layout[] =>
  listDirectory(dirname(any.stateDir)).map((name) => siblingOf(any, name))

export const otherStacks = (layout: Layout): Layout[] => allStacks(layout).filter(({ name }) => name !== layout.name)

/** Nothing if that stack is not up. One whose plan is damaged counts as not up, so that it stops no other. */
export const installedPlan = (any: Layout, name = any.name): Plan | undefined => stored.plan.peek(siblingOf(any, name))

/** For a unit, which names the file. */
export function readPlan(file: string): Plan {
  const plan = stored.plan.read(file)
  if (!plan) throw lostFile(file)
  return plan
}

/** The names of the account's stacks that need the gateway. */
export const stacksWithPlans = (any: Layout): string[] =>
  allStacks(any).flatMap((layout) => (existsSync(gatewayPlanFile(layout)) ? layout.name : []))

export const gatewayPlans = (any: Layout): GatewayPlan[] =>
  allStacks(any).flatMap((each) => stored.gateway.peek(each) ?? [])

export const proxyImageOf = (stack: string): string | undefined => installedPlan(layoutOf(stack))?.image

export const otherPlans = (layout: Layout): Plan[] =>
  otherStacks(layout).flatMap((each) => stored.plan.peek(each) ?? [])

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

export interface Described {
  plan: Plan
  summary: Summary
}

export function describedIfUp(layout: Layout): Described | undefined {
  const [plan, summary] = [stored.plan.read(layout), stored.summary.read(layout)]
  return plan && summary && { plan: asServed(plan), summary }
}

export function described(layout: Layout): Described {
  const found = describedIfUp(layout)
  if (found) return found
  requireWholeData(layout)
  throw notUp(layout)
}
