// The routes and nftables rules that lead a container's connections to the gateway's listeners on its loopback.
import { isAll, within } from '../../stack/ranges.js'
import { type Caller, CATCH_PORT, DNS_ADDRESS, DNS_PORT, getsDns } from '../../stack/plans/gateway.js'
import type { Namespace } from '../../system/kernel/netns.js'

/** Only so that IPv6 connections have a source. Nothing outside the container ever sees it. */
const IPV6_SOURCE = 'fd5c:6e67::2'

/** What is caught of a service that has a real network. A fixed address may lie outside the subnet. */
const rangesOf = ({ links }: Caller, subnet: string): string[] => [
  ...new Set([subnet, ...links.flatMap(({ address }) => (within(address, subnet) ? [] : address))]),
]

export function rulesOf(caller: Caller, subnet: string): string {
  const { catches, address, doors } = caller
  const door = ({ address: to, port }: Caller['doors'][number]) =>
    `${to.includes(':') ? 'ip6' : 'ip'} daddr ${to} tcp dport ${port} redirect to :${CATCH_PORT}`
  const itself = [`ip daddr { 127.0.0.0/8, ${address} } accept`, `ip6 daddr { ::1, ${IPV6_SOURCE} } accept`]
  const scope = catches === 'all' ? '' : `ip daddr { ${rangesOf(caller, subnet).join(', ')} } `
  // On a port of its own, so that a service can be a DNS server too.
  const dns = `ip daddr ${DNS_ADDRESS} meta l4proto { tcp, udp } th dport 53 dnat ip to ${DNS_ADDRESS}:${DNS_PORT}`
  const chain = (name: string, hook: string, rules: string[]) => `chain ${name} {\n${[hook, ...rules].join('\n')}\n}`
  return [
    'table inet socket_gen',
    'flush table inet socket_gen',
    'table inet socket_gen {',
    chain('calls', 'type nat hook output priority -100;', [
      ...(getsDns(caller) ? [dns] : []),
      ...doors.map(door),
      ...itself,
      `${scope}meta l4proto tcp redirect to :${CATCH_PORT}`,
    ]),
    chain('others', 'type filter hook output priority 0;', ['meta l4proto tcp accept', ...itself, `${scope}reject`]),
    '}\n',
  ].join('\n')
}

/** The rules come first: with the routes alone, a call to any address would reach the service itself. */
export async function redirect(namespace: Namespace, caller: Caller, subnet: string, ipv6: boolean): Promise<void> {
  await namespace.run(['nft', '--file', '-'], rulesOf(caller, subnet))
  const all = caller.catches === 'all'
  const routes = [
    ...(all ? ['default'] : rangesOf(caller, subnet)).map((to) => `route replace ${to} dev lo src ${caller.address}`),
    ...(all && ipv6
      ? [`address replace ${IPV6_SOURCE}/128 dev lo nodad`, 'route replace local ::/0 dev lo table main']
      : []),
  ]
  await namespace.run(['ip', '-batch', '-'], `${routes.join('\n')}\n`)
}

/** Without nft the gateway listens on each door itself, so the container has to own that address. */
export async function addDoors(namespace: Namespace, { doors }: Caller): Promise<void> {
  const commands = doors.flatMap(({ address }) =>
    isAll('loopback', address) ? [] : `address replace ${address} dev lo${address.includes(':') ? ' nodad' : ''}\n`,
  )
  if (commands.length > 0) await namespace.run(['ip', '-batch', '-'], commands.join(''))
}
