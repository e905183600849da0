// How a stack stands to the other stacks of its account: its front, its guests, and those that it links to.
import { formatListener, type Listener, overlap } from '../addresses.js'
import { gatewayPlans, guestsOf, installedPlan, otherPlans } from '../installed/plans.js'
import { readReport } from '../installed/stored.js'
import type { Deployment } from '../quadlet/render.js'
import { foreign, isSharedWith } from '../stack/graph.js'
import { type Layout, siblingOf } from '../stack/paths/layout.js'
import type { GatewayPlan } from '../stack/plans/gateway.js'
import { namesOf, seenThrough } from '../stack/plans/guests.js'
import { listenersOf, type Plan } from '../stack/plans/proxy.js'
import { HOST_SETTINGS } from '../stack/plans/route.js'
import { type Finding, ok, problem, warning } from './finding.js'

const CHECK = 'other stacks'

/** Says which other stack has this port, if one does, and what to do. */
export function whoHolds(layout: Layout, listener: Listener): string | undefined {
  const among = (listeners: Listener[]) => listeners.some((other) => overlap(other, listener))
  const front = otherPlans(layout).find((plan) => !plan.layout.front && among(listenersOf(plan)))?.layout.name
  if (front)
    return `the proxy of the stack "${front}" has it. To share that proxy, write "proxy: { stack: ${front} }", or choose another port.`
  const publishesIt = ({ published }: GatewayPlan) => among(published.map((each) => each.listener))
  const { stack, published = [] } =
    gatewayPlans(layout).find((plan) => plan.stack !== layout.name && publishesIt(plan)) ?? {}
  const taken = published.find((each) => overlap(each.listener, listener))
  if (!taken) return undefined
  return `the stack "${stack}" publishes ${formatListener(taken.listener)} for ${taken.service}. Choose another port.`
}

function checkNames(plan: Plan, rivals: Plan[]): Finding[] {
  const own = new Set(namesOf(plan))
  return rivals.flatMap((rival) => {
    const discovered = rival.layout.front ? [] : readReport(rival.layout).hosts.flatMap((host) => host.names)
    const taken = [...new Set([...namesOf(rival), ...discovered])].filter((name) => own.has(name))
    if (taken.length === 0) return []
    const message = `${taken.join(', ')} ${taken.length > 1 ? 'belong' : 'belongs'} to the stack "${rival.layout.name}".`
    return problem(CHECK, message, 'Remove the route from one of the two.')
  })
}

/** What a guest's routes need, and its front's proxy lacks. */
function checkTls(guest: Plan, front: Plan): Finding[] {
  const lacks = seenThrough(front, guest).routes.flatMap((route): string[] => {
    const [name = ''] = route.names
    const secure = HOST_SETTINGS.some((key) => route[key] && route[key] !== 'off')
    const missing =
      (secure && front.https.length === 0 && '"https"') ||
      (route.tls === 'acme' && !front.usesAcme && '"tls: acme" or an "acme" section') ||
      (route.tls === 'acme' && name.startsWith('*') && !front.tls.acme.dns_hook && '"acme.dns_hook"')
    return missing ? [`${name} of the stack "${guest.layout.name}" needs ${missing}`] : []
  })
  const fix = `Add that under "proxy" in the stack "${front.layout.name}", and run "socket-gen up" there.`
  return lacks.length > 0 ? [problem(CHECK, `${[...new Set(lacks)].join(', and ')}.`, fix)] : []
}

function checkFront({ layout, plan }: Deployment): Finding[] {
  const guests = guestsOf(layout)
  if (!layout.front) {
    const degraded = guests.flatMap((guest) => checkTls(guest, plan))
    return [...checkNames(plan, guests), ...degraded.map((finding): Finding => ({ ...finding, status: 'warning' }))]
  }
  if (guests.length > 0 && installedPlan(layout)?.layout.front === undefined && installedPlan(layout)) {
    const names = guests.map((guest) => `"${guest.layout.name}"`).join(', ')
    return [problem(CHECK, `This stack's proxy serves ${names}.`, `Move those to "${layout.front}" first.`)]
  }
  const front = installedPlan(layout, layout.front)
  const others = guestsOf(siblingOf(layout, layout.front)).filter((guest) => guest.layout.name !== layout.name)
  if (!front) {
    const message = `The stack "${layout.front}" is not up, so nothing serves these routes yet.`
    return [...checkNames(plan, others), warning(CHECK, message, 'They are served as soon as it is.')]
  }
  if (front.http.length === 0)
    return [problem(CHECK, `The stack "${layout.front}" runs no proxy.`, 'Give it "proxy.http".')]
  if (front.layout.front)
    return [
      problem(CHECK, `The stack "${layout.front}" has no proxy of its own.`, `Write "stack: ${front.layout.front}".`),
    ]
  return [...checkNames(plan, [front, ...others]), ...checkTls(plan, front)]
}

function checkShared({ layout, plan, network }: Deployment): Finding[] {
  const uses = [
    ...network.plan.callers.flatMap(({ group, links }) => links.map(({ service }) => [group, service])),
    ...plan.routes.map(({ service, forward_auth: auth }) => [service, auth?.service]),
  ]
  const findings = uses.flatMap(([user = '', name = '']) => {
    const { stack, service = '' } = foreign(name) ?? {}
    if (stack === undefined) return []
    const theirs = installedPlan(layout, stack)
    if (!theirs)
      return warning(CHECK, `${user} uses ${name}, and the stack "${stack}" is not up.`, 'That works as soon as it is.')
    const { shared } = theirs
    if (shared && Object.hasOwn(shared, service) && isSharedWith(shared[service], layout.name, user)) return []
    const fix = `In the stack "${stack}", add "shared_with: [${layout.name}]" to ${service}, and run "socket-gen up" there.`
    return problem(CHECK, `${user} uses ${name}, which is not shared with it.`, fix)
  })
  for (const { service: user, forward_auth: auth } of plan.routes) {
    const { stack, service = '' } = foreign(auth?.service ?? '') ?? {}
    const theirs = stack === undefined ? undefined : installedPlan(layout, stack)
    const sameProxy = (theirs?.layout.front ?? stack) === (layout.front ?? layout.name)
    if (!theirs || (Object.hasOwn(theirs.gatekeepers, service) && sameProxy)) continue
    const message = `${user} asks ${auth?.service}, which has no route on the same proxy.`
    findings.push(problem(CHECK, message, 'Give it one.'))
  }
  return [...new Map(findings.map((finding) => [finding.message, finding])).values()]
}

export function checkNeighbours(deployment: Deployment): Finding[] {
  const findings = [...checkFront(deployment), ...checkShared(deployment)]
  const { front } = deployment.layout
  return findings.length === 0 && front ? [ok(CHECK, `The stack "${front}" serves its routes.`)] : findings
}

/** A warning for each kind of stack that would miss this one. */
export function dependentsOf(layout: Layout): string[] {
  const linksHere = ({ callers }: GatewayPlan) =>
    callers.some(({ links }) => links.some(({ service }) => foreign(service)?.stack === layout.name))
  const guests = guestsOf(layout).map((guest) => guest.layout.name)
  const callers = gatewayPlans(layout).flatMap((plan) => (linksHere(plan) ? plan.stack : []))
  const say = (stacks: string[], what: string) =>
    stacks.length > 0 ? [`These stacks ${what} "${layout.name}", until it is up again: ${stacks.join(', ')}.`] : []
  return [
    ...say(guests, 'go on running, but are not served without the proxy of'),
    ...say(callers, 'cannot reach the services of'),
  ]
}
