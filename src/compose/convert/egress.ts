// Under Compose a service reaches anything. So it does in a direct run. An import gives it the internet, and the places that it names.
import { isIP } from 'node:net'
import { formatEgress, MACHINE_ADDRESS, MACHINE_NAMES, parseEgress } from '../../stack/schema/egress.js'
import { classOf } from '../../stack/ranges.js'
import { lineOf, namesOf, type Destination, destinationsNamed } from './clues.js'
import { dict, type Draft, isTrue, list, type Project, str, unique } from '../model.js'
import { hostList } from '../read/merge.js'
import { declaredNetwork, fixedAddresses, holderOf, networksOf } from './networks.js'
import { ifPossible } from '../../system/if-possible.js'

export type EgressMode = 'open' | 'internet' | 'none'

/** The range is that of Tailscale and its kin. */
const OPEN = ['internet', 'lan', '100.64.0.0/10', 'machine']

const MACHINE = 'host.docker.internal'

function extraHosts({ from }: Draft): { name: string; address: string }[] {
  return hostList(from.extra_hosts).map((entry) => {
    const [name = '', address = ''] = str(entry).split(/[=:](.*)/s)
    return { name, address: address.replace(/^\[|\]$/g, '').replace(/^172\.17\.0\.1$/, 'host-gateway') }
  })
}

/** Writes the hosts file's entries, and returns the places that they lead to. */
function convertExtraHosts(draft: Draft, mode: EgressMode): Destination[] {
  const { to } = holderOf(draft)
  // On a real network, podman knows the word itself.
  const machine = !to.network ? MACHINE_ADDRESS : to.network === 'host' ? '127.0.0.1' : 'host-gateway'
  return extraHosts(draft).flatMap(({ name, address: given }) => {
    const isMachine = given === 'host-gateway' && mode === 'open'
    const address = isMachine ? machine : given
    if (!isMachine && address === 'host-gateway' && MACHINE_NAMES.includes(name)) return { host: name }
    if (!(isMachine || isIP(address)) || !/^[\w.-]+$/.test(name)) {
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
    const isCalled = destinationsNamed({ [key]: value }, '').some(({ host }) => host === MACHINE_ADDRESS)
    if (!isCalled) continue
    const values = Object.hasOwn(draft.hidden, key) ? draft.hidden : (draft.to.environment = dict(draft.to.environment))
    const isWritten = Object.hasOwn(values, key)
    if (isWritten) values[key] = draft.environment[key] = value.replace(asHost, MACHINE)
    const message = `Docker's ${MACHINE_ADDRESS} is ${MACHINE} here, ${isWritten ? 'and was replaced' : 'so replace it'}.`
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
  const kept = drafts.flatMap(({ to }) => Object.values(dict(to.networks)).map((each) => dict(each).address))
  for (const draft of drafts) {
    const { to } = holderOf(draft)
    if (to.network !== 'host' && (to.network || mode !== 'open')) renameDockerGateway(draft)
    const aliased = extraHosts(draft).map(({ name }) => name)
    const named = destinationsNamed(draft.environment, lineOf(draft.from.command))
    const destinations = [...convertExtraHosts(draft, mode), ...named.filter(({ host }) => !aliased.includes(host))]
    for (const { host } of destinations.filter(({ host }) => fixed.includes(host) && !kept.includes(host))) {
      const message = 'This fixed address of a service does not carry over. Call the service by its name.'
      draft.blocker('', message, host)
    }
    const isShutIn = networksOf(draft).every((name) => isTrue(declaredNetwork(project, name).internal))
    if (to.network || isShutIn) continue
    if (mode === 'open') {
      to.egress = [...OPEN]
      continue
    }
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
    open: 'As under Compose, services may call the internet, your LAN and this machine. "socket-gen egress" shows what they have called.',
    internet:
      'Services may call the internet, but not your LAN or this machine, apart from the places in "egress". Add "lan" if one has to. After some use, "socket-gen egress --suggest" prints a tighter list.',
    none: 'Services may call nothing outside. After some use, "socket-gen egress --suggest" prints what they tried.',
  }[mode]
  if (drafts.some(({ to }) => to.egress)) project.notes.push({ path: ['services'], message, rank: 'guess' })
}
