import { join, relative } from 'node:path'
import { fitsSocketPath, MAX_SOCKET_PATH } from '../addresses.js'
import type { Problem } from '../input/yaml.js'
import { packagePath, readTemplate } from '../package.js'
import { runsProxy, type Stack } from '../stack/model.js'
import { behind, type Layout } from '../stack/paths/layout.js'
import { containerNameOf, unitName } from '../stack/paths/names.js'
import { endpointsOf, servicePaths } from '../stack/paths/sockets.js'
import { GATEWAY_UNIT, gatewayPlanFile } from '../stack/plans/gateway.js'
import { type Network, networkOf } from '../stack/plans/network.js'
import { type Plan, planOf } from '../stack/plans/proxy.js'
import { addressesFile } from '../stack/plans/subnet.js'
import { summaryFile } from '../stack/plans/summary.js'
import type { UnitFacts } from '../stack/plans/units.js'
import { listFiles } from '../system/files.js'
import { factsOf } from './facts.js'
import { jsonFile, type Machine, type PlannedFile, type PlannedUnit, stackSpec, type Target } from './planned.js'
import { tooNewMounts } from './service/container.js'
import { lostVariables } from './service/environment.js'
import { withSlice } from './service/overrides.js'
import { serviceUnits } from './service/units.js'
import { metricsUnits } from './stack/metrics.js'
import { proxyUnits } from './stack/proxy.js'
import { renewalUnits } from './stack/renewal.js'
import { watcherUnits } from './stack/watcher.js'
import { summarise } from './summary.js'
import { serialise } from './text/serialise.js'
import { when } from './text/unit.js'
import { taskUnits } from './timers.js'

export interface RenderedUnit extends PlannedUnit {
  name: string
  text: PlannedFile
  facts: UnitFacts
}

/** Everything that `up` installs for a stack. */
export interface Deployment {
  layout: Layout
  plan: Plan
  network: Network
  units: RenderedUnit[]
  files: PlannedFile[]
}

const unitPath = (layout: Layout, file: string): string =>
  join(file.endsWith('.container') ? layout.quadletDir : layout.unitDir, file)

/** A unit's name and a file's have 255 bytes, and what is added to the stem takes some. */
const MAX_STEM = 210

function* clashes(stack: Stack, { layout, network }: Target, units: RenderedUnit[]): Generator<Problem> {
  const owners = new Map(network.needsGateway ? [[GATEWAY_UNIT, 'the gateway']] : [])
  for (const { name, owner } of units) {
    const other = owners.get(name)
    if (other)
      yield { path: ['services', owner], message: `needs the unit ${name}, and so does "${other}". Rename one.` }
    owners.set(name, owner)
  }
  const containers = units.filter(({ facts }) => facts.container)
  for (const { owner, facts } of containers.filter(({ facts }) => facts.containerName)) {
    const twin = containers.find(
      (unit) => unit.owner !== owner && containerNameOf(layout.name, unit.facts) === facts.containerName,
    )
    const message = `is the name of the container of "${twin?.owner}" too. Change one.`
    if (twin) yield { path: ['services', owner, 'container_name'], message }
  }
  for (const service of stack.services) {
    const { name, own } = servicePaths(layout, service)
    if (name.length > MAX_STEM) {
      const message = `has a name too long for systemd. Shorten it by ${name.length - MAX_STEM} characters.`
      yield { path: ['services', service.name], message }
    }
    const inward = endpointsOf(layout, service).flatMap(({ socket, standby }) => [socket, standby])
    const long = [...when(service.socket, own), ...inward].find((path) => !fitsSocketPath(path))
    const message = `needs the socket ${long}, which is over ${MAX_SOCKET_PATH} bytes. Shorten its file name, or XDG_RUNTIME_DIR.`
    if (long) yield { path: ['services', service.name], message }
  }
}

function scripts({ filesDir }: Layout): PlannedFile[] {
  const from = packagePath('templates')
  return listFiles(join(from, 'scripts'))
    .map((path) => relative(from, path))
    .map((path) => ({ path: join(filesDir, path), content: readTemplate(path), mode: 0o644 }))
}

export function renderStack(stack: Stack, machine: Machine): Deployment {
  const { facts = { taken: [], ip: true, nft: true } } = machine
  const layout = behind(machine.layout, stack.proxy.stack)
  const network = networkOf(stack, layout, facts)
  const target = { ...machine, layout, network }
  const plan = planOf(stack, layout, network.plan)
  const planned = [
    ...(!runsProxy(stack.proxy)
      ? []
      : [
          ...watcherUnits(target, plan),
          ...renewalUnits(target, plan),
          ...proxyUnits(target, plan, stack.proxy),
          ...metricsUnits(target, plan),
        ]),
    ...taskUnits(target, stack),
    ...stack.services.flatMap((service) => serviceUnits(target, stack, service)),
  ]
  const units = withSlice(planned, stack.name, stack.resources).map((unit): RenderedUnit => {
    const text = { path: unitPath(layout, unit.file), content: serialise(unit, stack.name), mode: 0o644 }
    return { ...unit, name: unitName(unit.file), text, facts: factsOf(stack.name, unit) }
  })
  const problems = [
    ...clashes(stack, target, units),
    ...stack.services.flatMap((service) => [...lostVariables(service), ...tooNewMounts(machine.podman, service)]),
  ]
  if (problems.length > 0) throw stack.source.error(problems)
  const read = new Map(units.flatMap((unit) => unit.reads ?? []).map((file) => [file.path, file]))
  return {
    layout,
    plan,
    network,
    units,
    files: [
      ...scripts(layout),
      stackSpec(layout, stack),
      ...read.values(),
      ...when(!runsProxy(stack.proxy), jsonFile(layout.planFile, plan, 0o600)),
      jsonFile(summaryFile(layout), summarise(stack, units)),
      jsonFile(addressesFile(layout), network.addresses),
      ...when(network.needsGateway, jsonFile(gatewayPlanFile(layout), network.plan)),
      ...units.map((unit) => unit.text),
    ],
  }
}
