// A link is a listener on a container's own loopback, whose connections are carried out to a unix socket:
// another service's, or one that leads to an egress target.
import { isIP } from 'node:net'
import { join } from 'node:path'
import { formatEndpoint } from '../addresses.js'
import { linkedServices, linkPorts, ownPorts, pathBetween } from '../stack/graph.js'
import type { Service, Stack } from '../stack/model.js'
import { endpointOf, servicePaths } from '../stack/sockets.js'
import { INTERNET, proxyd, proxydSettings, proxydTarget, socketUnit, unixListener } from './bridge.js'
import { hook, NO_START_LIMIT, type PlannedFile, type PlannedUnit, script, type Target } from './deployment.js'
import { option } from './keys.js'
import { type Directive, when } from './unit.js'

interface Link {
  /** A service, or an egress target. */
  to: string
  /** What it is called in the container. */
  names: string[]
  address: string
  port: number
  socket: string
  egress: boolean
}

const HOST_ALIASES = ['host.containers.internal', 'host.docker.internal']

/** The link script exits with this when the container is not running. */
const NO_CONTAINER = 75

function linksOf({ layout }: Target, stack: Stack, service: Service): Link[] {
  // Each target has an address of its own, so that two may share a port.
  const addresses = new Map<string, string>()
  const addressOf = (key: string) => {
    const n = addresses.size
    if (!addresses.has(key)) addresses.set(key, `127.1.${Math.floor(n / 250)}.${(n % 250) + 1}`)
    return addresses.get(key) ?? ''
  }
  const inward = linkedServices(stack.services, service).flatMap((other) => {
    const aliases = service.links.filter((link) => link.service === other.name).map((link) => link.alias)
    return linkPorts(other).map((port) => ({
      to: other.name,
      names: [...new Set([other.name, ...aliases])],
      address: addressOf(`service ${other.name}`),
      port,
      socket: endpointOf(layout, other, other.port.includes(port) ? port : undefined).socket,
      egress: false,
    }))
  })
  const distinct = new Map(service.egress.map((target) => [formatEndpoint(target.host, target.port), target]))
  const outward = [...distinct.values()].map(({ host, port }, i) => {
    const fixed = host === 'localhost' ? '127.0.0.1' : isIP(host) ? host : undefined
    const socket = join(servicePaths(layout, service).dir, `egress-${i + 1}.sock`)
    return { to: host, names: fixed ? [] : [host], address: fixed ?? addressOf(host), port, socket, egress: true }
  })
  return [...inward, ...outward]
}

const stemOf = (container: string, kind: string, { to, port }: Link) =>
  `${container}-${kind}-${to.slice(0, 120).replaceAll(':', '_')}-${port}`

function linkUnit({ layout }: Target, service: Service, link: Link, index: number): PlannedUnit {
  const { name, pidFile } = servicePaths(layout, service)
  const stem = stemOf(name, 'link', link)
  // A listener on this port would stop the service from binding it on every address, so nftables redirects it.
  const redirected = ownPorts(service).includes(link.port)
  const listenPort = redirected ? 61_001 + index : link.port
  return {
    file: `${stem}.service`,
    owner: service.name,
    needs: [...when(redirected, 'nft'), ...when(!/^(127\.|::1$)/.test(link.address), 'ip')],
    sections: {
      Unit: [
        ['Description', `Link from ${name} to ${formatEndpoint(link.to, link.port)}`],
        [
          'Before',
          `${name}.service`,
          "The container's hook starts it. This order keeps it up until the container is gone.",
        ],
        ['StopPropagatedFrom', `${name}.service`],
        NO_START_LIMIT,
      ],
      Service: [
        ['ExecStart', script(layout, 'link', pidFile, link.address, link.port, listenPort, ...proxyd(), link.socket)],
        ['ExecStartPost', script(layout, 'link-ready')],
        ['Restart', 'always'],
        ['RestartSec', '100ms'],
        ['RestartPreventExitStatus', NO_CONTAINER, 'The container is not running.'],
        ['SuccessExitStatus', NO_CONTAINER],
        ['SyslogIdentifier', stem],
        ...proxydSettings(INTERNET),
      ],
    },
  }
}

function egressUnits({ layout }: Target, service: Service, link: Link): PlannedUnit[] {
  const { name } = servicePaths(layout, service)
  const stem = stemOf(name, 'egress', link)
  const address = formatEndpoint(HOST_ALIASES.includes(link.to) ? '127.0.0.1' : link.to, link.port)
  const about = `Egress from ${name} to ${address}`
  return [
    socketUnit(service.name, stem, about, unixListener(link.socket)),
    {
      file: `${stem}.service`,
      owner: service.name,
      sections: {
        Unit: [['Description', about], ['Requires', `${stem}.socket`], ['After', `${stem}.socket`], NO_START_LIMIT],
        Service: [
          ['ExecStart', [...proxyd(60_000), proxydTarget(address)], 'The name is looked up for each connection.'],
          ['SyslogIdentifier', stem],
          ...when<Directive>(layout.scope === 'system', ['DynamicUser', true]),
          ...proxydSettings(INTERNET),
        ],
      },
    },
  ]
}

/** What a service is called by starts before it and stops after it, unless the two need each other. */
function order({ layout }: Target, stack: Stack, service: Service): Directive[] {
  const needs = (name: string) => {
    const { links = [], depends_on = {} } = stack.services.find((each) => each.name === name) ?? {}
    return [...links.map((link) => link.service), ...Object.keys(depends_on)]
  }
  return linkedServices(stack.services, service)
    .filter((other) => !pathBetween(other.name, service.name, needs))
    .flatMap((other): Directive[] => {
      const unit = `${servicePaths(layout, other).name}.service`
      const bothSleep = service.idle !== undefined && other.idle !== undefined
      return [
        ['After', unit],
        ...when<Directive>(bothSleep, ['Wants', unit, 'It sleeps only after this service does.']),
      ]
    })
}

export interface Links {
  units: PlannedUnit[]
  /** For the service's own unit. */
  files: PlannedFile[]
  Unit: Directive[]
  Container: Directive[]
}

export function linksFor(target: Target, stack: Stack, service: Service): Links {
  const { layout, podman } = target
  const links = linksOf(target, stack, service)
  if (links.length === 0) return { units: [], files: [], Unit: [], Container: [] }
  const { name, pidFile } = servicePaths(layout, service)
  const listeners = links.map((link, i) => linkUnit(target, service, link, i))
  const args = [`--${layout.scope}`, join(layout.runtimeDir, '../..'), pidFile, ...listeners.map((unit) => unit.file)]
  const starter = hook(layout, name, script(layout, 'start-links', ...args))
  const hosts = new Set(links.flatMap(({ names, address }) => names.map((each) => `${each}:${address}`)))
  return {
    units: [...listeners, ...links.filter((link) => link.egress).flatMap((link) => egressUnits(target, service, link))],
    files: [starter.file],
    Unit: order(target, stack, service),
    Container: [
      ['GlobalArgs', starter.directive[1], "Starts the links before the workload's first instruction."],
      ...[...hosts].map((entry) => option(podman, 'AddHost', entry)),
    ],
  }
}
