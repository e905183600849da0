// systemd and the gateway hold a stack's ports, so podman opens none of them in the firewall.
import type { Deployment } from '../quadlet/render.js'
import { isAll } from '../stack/ranges.js'
import { activeFirewall, type Firewall } from '../system/kernel/firewall.js'
import { type Finding, ok, warning } from './finding.js'
import { wantedPorts } from './preflight.js'

const CHECK = 'firewall'

const FIXES: Record<Firewall['name'], (ports: number[]) => string> = {
  firewalld: (ports) =>
    `Run: sudo firewall-cmd --permanent ${ports.map((port) => `--add-port=${port}/tcp`).join(' ')} && sudo firewall-cmd --reload`,
  ufw: (ports) => `Run: sudo ufw allow ${ports.join(',')}/tcp`,
  nftables: (ports) => `Add this to the input chain in nftables.conf: tcp dport { ${ports.join(', ')} } accept`,
}

const covers = (range: string, port: number) => {
  const [first = NaN, last = first] = range.split('-').map(Number)
  return first <= port && port <= last
}

export function judgeFirewall({ name, open }: Firewall, ports: number[]): Finding {
  const closed = ports.filter((port) => !open?.some((range) => covers(range, port)))
  if (closed.length === 0) return ok(CHECK, `${name} lets in port ${ports.join(', ')}.`)
  const message = open
    ? `${name} has no rule that lets in port ${closed.join(', ')}, so other machines may not reach the stack.`
    : `${name} is on, and only root can see whether it lets in port ${closed.join(', ')}.`
  return warning(CHECK, message, FIXES[name](closed))
}

export async function checkFirewall(deployment: Deployment): Promise<Finding[]> {
  const outward = wantedPorts(deployment).filter(({ address }) => !address || !isAll('loopback', address))
  if (outward.length === 0) return []
  const firewall = await activeFirewall()
  if (!firewall) return [ok(CHECK, 'None of firewalld, ufw and nftables is seen to be on.')]
  return [judgeFirewall(firewall, [...new Set(outward.map(({ port }) => port))])]
}
