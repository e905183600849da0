// Whether the services' subnet is free, and the gateway has what it needs.
import { existsSync } from 'node:fs'
import { join } from 'node:path'
import type { Deployment } from '../quadlet/render.js'
import { ownerOf, SHARED_HEADER } from '../quadlet/text/serialise.js'
import type { Layout } from '../stack/paths/layout.js'
import { GATEWAY_UNIT, gatewayPlanFile } from '../stack/plans/gateway.js'
import { clashOf } from '../stack/plans/subnet.js'
import { readIfExists } from '../system/files.js'
import { readRoutes } from '../system/kernel/routes.js'
import { hasProgram, howToInstall } from '../system/process/programs.js'
import type { Systemd } from '../system/systemd/manager.js'
import { type Finding, ok, problem, sentence, warning } from './finding.js'
import { PACKAGES } from './programs.js'

const WITHOUT = {
  ip: 'services have no addresses, and take every client for a local one',
  nft: 'services have no DNS, and links and egress reach only the ports that the stack file lists',
}

/** A stack that cannot do without one of them is refused by `checkNeededPrograms`. */
export function checkNetworkTools(deployment?: Deployment): Finding[] {
  const { addresses, plan } = deployment?.network ?? {}
  const matters = {
    ip: !addresses || Object.keys(addresses.services).length > 0,
    nft: !plan || plan.callers.length > 0,
  }
  const missing = (['ip', 'nft'] as const).filter((program) => !hasProgram(program))
  if (missing.length === 0) return [ok('gateway', 'ip and nft are installed.')]
  return missing.map((program) =>
    (matters[program] ? warning : ok)(
      'gateway',
      `"${program}" is not installed, so ${WITHOUT[program]}.`,
      `${howToInstall(PACKAGES[program] ?? program)}, and then "socket-gen up".`,
    ),
  )
}

export function checkSubnet({ network }: Deployment): Finding {
  const { subnet } = network.addresses
  const clash = clashOf(subnet, readRoutes().routed)
  if (!clash) return ok('subnet', `Services have addresses in ${subnet}.`)
  const message = `The services' subnet ${subnet} overlaps this machine's route to ${clash}, so they cannot reach what is there.`
  return warning('subnet', message, 'Set "subnet" to a range that is free.')
}

export const networkWarnings = (deployment: Deployment): string[] =>
  [...checkNetworkTools(deployment), checkSubnet(deployment)].filter(({ status }) => status !== 'ok').map(sentence)

/** The file of the gateway's name that is not the gateway's, if the stack needs that name. */
export function gatewayImpostor({ layout, network }: Deployment): string[] {
  const quadlet = join(layout.quadletDir, GATEWAY_UNIT.replace(/service$/, 'container'))
  return [join(layout.unitDir, GATEWAY_UNIT), quadlet].flatMap((path) => {
    const text = network.needsGateway ? readIfExists(path) : undefined
    if (text === undefined || text.startsWith(SHARED_HEADER)) return []
    const owner = ownerOf(text)
    return `${path} ${owner ? `belongs to the stack "${owner}"` : 'was not written by socket-gen'}, and ${GATEWAY_UNIT} is needed.`
  })
}

export async function checkGateway(layout: Layout, systemd: Systemd, up: string): Promise<Finding[]> {
  if (!existsSync(gatewayPlanFile(layout))) return []
  const { ActiveState } = (await systemd.show([GATEWAY_UNIT], 'ActiveState')).get(GATEWAY_UNIT) ?? {}
  if (ActiveState === 'active') return [ok('gateway', 'It is running.')]
  const message = `${GATEWAY_UNIT} is not running, so no link, egress or published port works.`
  return [problem('gateway', message, `Run: ${up}`)]
}
