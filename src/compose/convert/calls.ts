// Whom a service may call. Compose lets a whole network talk, so each is linked to all that shared one with it.
// Under Compose it also reaches anything outside. Here it gets the internet, and the other places that its settings name.
import {
  destinationsNamed,
  filesText,
  lineOf,
  mentions,
  namesOf,
  portsCalled,
  settingsText,
  targetsText,
} from './clues.js'
import type { Destination } from './clues.js'
import { dict, type Draft, isTrue, list, mapValues, type Project, str, unique } from '../model.js'
import { declaredNetwork, fixedAddresses, holderOf, networksOf, shareNetwork } from './networks.js'
import { isIP } from 'node:net'
import { formatEgress, MACHINE_NAMES, parseEgress } from '../../stack/schema/egress.js'
import { classOf } from '../../stack/ranges.js'
import { hostList } from '../read/merge.js'
import { ifPossible } from '../../system/if-possible.js'

export function convertDependencies(draft: Draft, drafts: Draft[], dropped: Draft[]): void {
  const linked = list(draft.from.links).map((link) => str(link).split(':')[0] ?? '')
  const wanted = { ...Object.fromEntries(linked.map((key) => [key, {}])), ...dict(draft.from.depends_on) }
  const conditions: Record<string, string> = {}
  for (const [key, how] of Object.entries(wanted)) {
    const other = drafts.find((each) => each.key === key)
    const { condition = 'service_started', restart, required } = dict(how)
    if (other) conditions[other.name] = str(condition)
    else if (!dropped.some((each) => each.key === key))
      draft.note('depends_on', `${key} is not a service here, and was left out.`)
    if (other && (restart || required === false))
      draft.note('depends_on', `"restart" and "required" for ${key} have no equivalent.`)
  }
  const isPlain = Object.values(conditions).every((condition) => condition === 'service_started')
  draft.to.depends_on = isPlain ? Object.keys(conditions) : mapValues(conditions, (condition) => ({ condition }))
}

const aliasesFor = (caller: Draft, target: Draft) =>
  list(caller.from.links).flatMap((link) => {
    const [key, alias = key] = str(link).split(':')
    return key === target.key && alias ? alias : []
  })

/** Compose's own names for a container are kept only where a setting has one. */
function namesFor(caller: Draft, target: Draft, project: string): string[] {
  const generated = [`${project}-${target.key}-1`, `${project}_${target.key}_1`]
  const used = generated.filter((name) => mentions(settingsText(caller), name))
  return unique([...namesOf(target), ...aliasesFor(caller, target), ...used])
}

/** A store that is not linked back to its clients starts before them and stops after them, so their last write is safe. */
function mayCall(caller: Draft, target: Draft, names: string[]): boolean {
  if (aliasesFor(caller, target).length > 0) return true
  if (!shareNetwork(caller, target)) return false
  if (!holderOf(caller).known?.store || Object.hasOwn(dict(caller.from.depends_on), target.key)) return true
  // Every service may get the same env file, so variables count only between stores, such as a replica and its source.
  const isPeer = Boolean(target.known?.store ?? caller.joins)
  const text = isPeer ? `${settingsText(caller)}\n${filesText(caller)}` : ''
  const isAddressed = (name: string) => isPeer && portsCalled(caller, text, name).length > 0
  return names.some((name) => isAddressed(name) || mentions(targetsText(caller, isPeer), name))
}

export function convertLinks(drafts: Draft[], project: string): void {
  for (const caller of drafts) {
    const holder = holderOf(caller)
    const others = drafts.filter((each) => holderOf(each) !== holder && !each.job)
    const links = others.flatMap((target) => {
      const names = namesFor(caller, target, project)
      if ([holder, holderOf(target)].some(({ to }) => to.network === 'host') || !mayCall(caller, target, names))
        return []
      return names.map((name) => (name === target.name ? name : `${target.name}:${name}`))
    })
    holder.to.links = unique([...list(holder.to.links), ...links])
    // Besides the service's name, a container's host name is the one name that leads to itself.
    const own = `${settingsText(caller)}\n${targetsText(caller, true)}`
    const other = namesOf(caller).filter((name) => name !== caller.name && name.length < 64)
    caller.to.hostname ??= other.find(
      (name) => portsCalled(caller, own, name).length > 0 || mentions(targetsText(caller, true), name),
    )
  }
}

export type EgressMode = 'internet' | 'none'

/** The machine, as a container on Docker's default network sees it. */
const DOCKER_GATEWAY = '172.17.0.1'
const MACHINE = 'host.docker.internal'

function extraHosts({ from }: Draft): { name: string; address: string }[] {
  return hostList(from.extra_hosts).map((entry) => {
    const [name = '', address = ''] = str(entry).split(/[=:](.*)/s)
    return { name, address: address.replace(/^\[|\]$/g, '').replace(/^172\.17\.0\.1$/, 'host-gateway') }
  })
}

/** Writes the hosts file's entries, and returns the places that they lead to. */
function convertExtraHosts(draft: Draft): Destination[] {
  const { to } = holderOf(draft)
  return extraHosts(draft).flatMap(({ name, address }) => {
    if (address === 'host-gateway' && MACHINE_NAMES.includes(name)) return { host: name }
    if (!isIP(address) || !/^[\w.-]+$/.test(name)) {
      const message = `An entry of "extra_hosts" was left out. This machine is ${MACHINE} here.`
      draft.blocker('', message, name)
      return address === 'host-gateway' ? { host: MACHINE } : []
    }
    const quadlet = dict(to.quadlet)
    to.quadlet = { ...quadlet, AddHost: unique([...list(quadlet.AddHost), `${name}:${address}`]) }
    return { host: address }
  })
}

function renameDockerGateway(draft: Draft): void {
  const asHost = /(?<=^|\/\/|@)172\.17\.0\.1(?=$|[:/](?!\d+$)|:\d)/g
  for (const [key, value] of Object.entries(draft.environment)) {
    const isCalled = destinationsNamed({ [key]: value }, '').some(({ host }) => host === DOCKER_GATEWAY)
    if (!isCalled) continue
    const values = Object.hasOwn(draft.hidden, key) ? draft.hidden : (draft.to.environment = dict(draft.to.environment))
    const isWritten = Object.hasOwn(values, key)
    if (isWritten) values[key] = draft.environment[key] = value.replace(asHost, MACHINE)
    const message = `Docker's ${DOCKER_GATEWAY} is ${MACHINE} here, ${isWritten ? 'and was replaced' : 'so replace it'}.`
    draft[isWritten ? 'guess' : 'blocker']('environment', message, key)
  }
}

function entryFor({ host, port }: Destination): string[] {
  if (isIP(host) ? /^(loopback|link-local|unusable)$/.test(classOf(host)) : !/\.(?!localhost$)/.test(host)) return []
  // It may only look like an address.
  return ifPossible(() => [formatEgress(parseEgress(formatEgress({ target: host, port })))]) ?? []
}

export function convertEgress(project: Project, drafts: Draft[], mode: EgressMode): void {
  const inside = drafts.flatMap((draft) => [...namesOf(draft), ...draft.routes.map(({ host }) => str(host))])
  const fixed = drafts.flatMap(fixedAddresses)
  for (const draft of drafts) {
    const { to } = holderOf(draft)
    if (to.network !== 'host') renameDockerGateway(draft)
    const aliased = extraHosts(draft).map(({ name }) => name)
    const named = destinationsNamed(draft.environment, lineOf(draft.from.command))
    const destinations = [...convertExtraHosts(draft), ...named.filter(({ host }) => !aliased.includes(host))]
    for (const { host } of destinations.filter(({ host }) => fixed.includes(host))) {
      const message = "A service's fixed address does not carry over. Call it by its name."
      draft.blocker('', message, host)
    }
    const isShutIn = networksOf(draft).every((name) => isTrue(declaredNetwork(project, name).internal))
    if (to.network || isShutIn) continue
    const outside = destinations.filter(({ host }) => !inside.includes(host) && !fixed.includes(host))
    const wide = draft.known?.store ? [] : ['internet']
    // A name may lead to the LAN or to this machine, which "internet" leaves out.
    const entries = outside
      .filter(({ host }) => !(wide[0] && isIP(host) && classOf(host) === 'public'))
      .flatMap(entryFor)
    const all = unique([...list(to.egress).map(str), ...wide, ...entries])
    const needed = all.filter((entry) => !all.some((other) => entry.replace(/:\d+$/, '') === other && other !== entry))
    if (needed.length > 0) to.egress = mode === 'none' ? [] : needed
  }
  const message = {
    internet:
      'Services may call the internet, but not your LAN or this machine, apart from the places in "egress". Add "lan" if one has to. After some use, "socket-gen egress --suggest" prints a tighter list.',
    none: 'Services may call nothing outside. After some use, "socket-gen egress --suggest" prints what they tried.',
  }[mode]
  if (drafts.some(({ to }) => to.egress)) project.notes.push({ path: ['services'], message, rank: 'guess' })
}
