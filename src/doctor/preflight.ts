// What has to be true of the machine before `up` changes it. `doctor` reports the same checks.
import { lstatSync } from 'node:fs'
import { join } from 'node:path'
import { formatListener, type Listener, overlap, parseListener } from '../addresses.js'
import { UserError } from '../errors.js'
import { otherStacks } from '../installed/plans.js'
import { stored } from '../installed/stored.js'
import type { PlannedFile } from '../quadlet/planned.js'
import type { Deployment } from '../quadlet/render.js'
import { ownerOf } from '../quadlet/text/serialise.js'
import type { Layout } from '../stack/paths/layout.js'
import { containerNameOf, STACK_LABEL } from '../stack/paths/names.js'
import type { GatewayPlan } from '../stack/plans/gateway.js'
import type { UnitFacts } from '../stack/plans/units.js'
import { readIfExists } from '../system/files.js'
import { lowestPort, whyNotBindable } from '../system/kernel/proc.js'
import { containerLabels } from '../system/podman/cli.js'
import type { Systemd } from '../system/systemd/manager.js'
import { checkLinger, checkSubIds } from './account.js'
import { type Finding, ok, orOk, problem, sentence, split } from './finding.js'
import { checkNeighbours, whoHolds } from './neighbours.js'
import { gatewayImpostor } from './network.js'
import { checkCommonPrograms, checkNeededPrograms } from './programs.js'

function refuse(findings: Finding[], ...closing: string[]): void {
  const problems = findings.filter(({ status }) => status === 'problem')
  if (problems.length > 0) throw new UserError([...problems.map(sentence), ...closing].join('\n'))
}

export function lingerWarning({ scope }: Layout): string | undefined {
  const finding = checkLinger(scope)
  return finding.status === 'ok' ? undefined : sentence(finding)
}

/** Units of the same name that are someone else's. */
async function foreignUnits({ layout, units }: Deployment, installed: PlannedFile[], systemd: Systemd) {
  const ours = new Set(installed.map((file) => file.path))
  const added = units.filter((unit) => !ours.has(unit.text.path))
  const names = added.map((unit) => unit.name).filter((name) => !name.includes('@.'))
  const loaded = await systemd.show(names, 'FragmentPath', 'SourcePath')
  return added.flatMap(({ name, text }) => {
    const { SourcePath, FragmentPath } = loaded.get(name) ?? {}
    const quadlet = name.endsWith('.service') && join(layout.quadletDir, name.replace(/service$/, 'container'))
    const path = [text.path, join(layout.unitDir, name), quadlet, SourcePath || FragmentPath].find(
      (place) => place && !ours.has(place) && lstatSync(place, { throwIfNoEntry: false }),
    )
    if (!path) return []
    const owner = ownerOf(readIfExists(path) ?? '')
    return `${path} ${owner ? `belongs to the stack "${owner}"` : 'was not written by socket-gen'}, and ${name} is needed.`
  })
}

/** Quadlet replaces any container of the same name, and the name is free whenever the service is stopped. */
async function foreignContainers({ layout, units }: Deployment): Promise<string[]> {
  const labels = await containerLabels()
  const containersOf = (stack: string, facts: UnitFacts[] = []) =>
    facts.flatMap((unit) => (unit.container ? containerNameOf(stack, unit) : []))
  const others = otherStacks(layout).flatMap((other) =>
    containersOf(other.name, stored.installed.peek(other)?.facts).map((name) => [name, other.name] as const),
  )
  const owners = new Map(others)
  return containersOf(
    layout.name,
    units.map(({ facts }) => facts),
  ).flatMap((name) => {
    if (owners.has(name)) return `The stack "${owners.get(name)}" has a container named ${name}.`
    const isTaken = labels.has(name) && labels.get(name)?.[STACK_LABEL] !== layout.name
    return isTaken ? `A container named ${name} exists, and it is not this stack's.` : []
  })
}

export async function checkNames(deployment: Deployment, installed: PlannedFile[], systemd: Systemd) {
  const others = await Promise.all([foreignUnits(deployment, installed, systemd), foreignContainers(deployment)])
  const taken = [...others.flat(), ...gatewayImpostor(deployment)]
  if (taken.length === 0)
    return [ok('names', "No unit or container of someone else's has a name that the stack needs.")]
  return [problem('names', taken.join('\n'), 'Remove or rename what has the name, or rename this stack, its service or its container.')]
}

const portsAmong = (addresses: string[]) =>
  addresses
    .filter((address) => /^[\d[]/.test(address))
    .map(parseListener)
    .filter((listener) => 'port' in listener)

const publishedBy = (plan?: GatewayPlan) => (plan?.published ?? []).map(({ listener }) => formatListener(listener))

export const wantedPorts = ({ units, network }: Deployment, directive = /^ListenStream$/) =>
  portsAmong([
    ...units
      .flatMap((unit) => unit.sections.Socket ?? [])
      .flatMap(([key, value]) => (directive.test(key) && typeof value === 'string' ? value : [])),
    ...publishedBy(network.plan),
  ])

const unusable = (check: string, listener: Listener, why?: string) =>
  problem(check, ...split(`Port ${formatListener(listener)} cannot be used: ${why}`))

/** Only the lowest is named: its fix covers the others, and theirs would undo it. */
export function checkLowPorts(deployment?: Deployment): Finding {
  const floor = lowestPort()
  const wanted = deployment ? wantedPorts(deployment, /^Listen(Stream|Datagram)$/) : []
  const [lowest] = wanted.toSorted((a, b) => a.port - b.port)
  if (lowest && lowest.port < floor) return unusable('low ports', lowest, whyNotBindable(lowest))
  if (floor <= 1) return ok('low ports', 'You may use any port.')
  const hint = deployment || floor <= 80 ? undefined : split(whyNotBindable({ port: 80 }) ?? '')[1]
  return ok('low ports', `You may use ports from ${floor} up${hint ? ', so not 80' : ''}.`, hint)
}

/** `running` names the stack's own sockets that are open now. */
export async function checkPorts(deployment: Deployment, systemd: Systemd, running: string[]): Promise<Finding[]> {
  const sockets = await systemd.show(running, 'Listen')
  const held = portsAmong([
    ...[...sockets.values()].flatMap(({ Listen }) => Listen?.match(/^\S+(?= \(Stream\))/gm) ?? []),
    ...publishedBy(stored.gateway.peek(deployment.layout)),
  ])
  const allowed = wantedPorts(deployment).filter(({ port }) => port >= lowestPort())
  const findings = allowed.flatMap((listener) => {
    const why = held.some((own) => overlap(own, listener)) ? undefined : whyNotBindable(listener)
    return why ? unusable('ports', listener, whoHolds(deployment.layout, listener) ?? why) : []
  })
  if (allowed.length === 0) return []
  return orOk(findings, 'ports', `No other program has ${allowed.map(formatListener).join(', ')}.`)
}

export async function requireRoom(deployment: Deployment, installed: PlannedFile[], systemd: Systemd, open: string[]) {
  const closing = 'Nothing has been changed.'
  // Without them, podman cannot be asked for its containers.
  refuse([checkSubIds(deployment.layout.scope)], closing)
  const [names, ports] = await Promise.all([
    checkNames(deployment, installed, systemd),
    checkPorts(deployment, systemd, open),
  ])
  refuse([...names, checkLowPorts(deployment), ...ports, ...checkNeighbours(deployment)], closing)
}

export function requirePrograms(deployment: Deployment): void {
  refuse([...checkCommonPrograms(), ...checkNeededPrograms(deployment)])
}
