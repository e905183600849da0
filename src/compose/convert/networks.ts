// Which of Compose's networks a service was on, and which namespace it gets here.
import { frontOf } from '../../stack/plans/subnet.js'
import { ifPossible } from '../../system/if-possible.js'
import { type Dict, dict, type Draft, isEmpty, list, type Project, str } from '../model.js'
import { noteLeftovers } from './settings.js'

/** The service whose network it is in: itself, unless it is a sidecar. */
export const holderOf = (draft: Draft): Draft => draft.joins ?? draft

export function networksOf(draft: Draft): string[] {
  const { from } = holderOf(draft)
  if (/^(none|host)$/.test(str(from.network_mode))) return []
  return isEmpty(from.networks) ? ['default'] : Object.keys(dict(from.networks))
}

export const shareNetwork = (a: Draft, b: Draft): boolean => networksOf(a).some((name) => networksOf(b).includes(name))

export const declaredNetwork = ({ rest }: Project, name: string): Dict => dict(dict(rest.networks)[name])

/** Its addresses are those of the LAN itself. */
export const isOnLan = (project: Project, name: string): boolean =>
  /^(mac|ip)vlan$/.test(str(declaredNetwork(project, name).driver))

function joined({ from }: Draft, drafts: Draft[]): Draft | undefined {
  const [, kind, name] = /^(service|container):(.+)/.exec(str(from.network_mode)) ?? []
  return drafts.find((other) => name && name === (kind === 'service' ? other.key : other.from.container_name))
}

/** A VPN sends its own packets, which the gateway does not carry. */
const makesTunnel = ({ from }: Draft) =>
  JSON.stringify([from.devices, from.volumes]).includes('/dev/net/tun') ||
  (list(from.cap_add).some((name) => /NET_ADMIN$/i.test(str(name))) &&
    /wireguard|\bwg\b|vpn|gluetun|tailscale|zerotier|netbird/.test(str(from.image)))

export function giveBridge(draft: Draft): void {
  const { to, note } = holderOf(draft)
  if (to.network) return
  to.network = 'bridge'
  note('network', 'UDP and tunnels need a real network, and nothing limits what a service reaches through one.')
}

export function convertNetworkModes(drafts: Draft[]): void {
  for (const draft of drafts) {
    const chain = new Set([draft])
    for (const each of chain) chain.add(joined(each, drafts) ?? each)
    const last = [...chain].at(-1)
    const mode = str(draft.from.network_mode)
    if (last && last !== draft && !joined(last, drafts)) {
      draft.joins = last
      draft.to.network = `service:${last.name}`
    } else if (mode === 'host') {
      draft.to.network = 'host'
      draft.note('network', "On this machine's network, as before, nothing limits what a service reaches.")
    } else if (!/^(|none|bridge|default)$/.test(mode)) {
      const message = '"network_mode" was left out, since it names no network of this stack. See "network".'
      draft.blocker('', message, mode)
    }
    // Its links and egress have to suit the network that x-socket-gen will give it.
    if (!draft.joins && !/^(|none|service:.*)$/.test(str(draft.overlay.network)))
      draft.to.network = draft.overlay.network
  }
  for (const draft of drafts) if (makesTunnel(draft) && networksOf(draft).length > 0) giveBridge(draft)
}

export const fixedAddresses = ({ from }: Draft): string[] =>
  Object.values(dict(from.networks))
    .flatMap((network) => [str(dict(network).ipv4_address), str(dict(network).ipv6_address)])
    .filter(Boolean)

const without = (...keys: string[]): Dict => Object.fromEntries(keys.map((key) => [key, undefined]))

export function noteNetworks(project: Project, drafts: Draft[]): void {
  for (const draft of drafts) {
    const note = (message: string) => draft.note('', message)
    for (const name of networksOf(draft)) {
      const { driver, ipam, ...others } = declaredNetwork(project, name)
      if (isOnLan(project, name)) {
        const message = 'A service has no address of its own on the LAN. Use "publish", or "network: host".'
        draft.blocker('', message, name)
      } else {
        const other = str(driver).replace(/^(bridge|overlay)$/, '') || undefined
        noteLeftovers(note, `networks.${name}.`, {
          ...others,
          driver: other,
          ...without('internal', 'external', 'name'),
        })
        const { config, driver: allocator, ...options } = dict(ipam)
        noteLeftovers(note, `networks.${name}.ipam.`, { ...options, driver: allocator !== 'default' && allocator })
        for (const { subnet, gateway, ...more } of list(config).map(dict)) {
          const isUsual = gateway === ifPossible(() => frontOf(str(subnet)))
          noteLeftovers(note, `networks.${name}.ipam.config.`, { ...more, gateway: !isUsual && gateway })
        }
      }
    }
    for (const [name, network] of Object.entries(dict(draft.from.networks)))
      noteLeftovers(note, `networks.${name}.`, { ...dict(network), ...without('aliases', 'ipv4_address') })
  }
}
