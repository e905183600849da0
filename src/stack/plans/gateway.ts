// What a stack tells the gateway, and what the gateway tells of it.
import { dirname, join } from 'node:path'
import type { Listener } from '../../addresses.js'
import type { EgressRule } from '../schema/egress.js'
import type { ProxyVersion } from '../schema/network-fields.js'
import type { Layout } from '../paths/layout.js'

export const GATEWAY_UNIT = 'socket-gen-gateway.service'

// Inside a container, above the ports that the kernel hands out.
export const DNS_ADDRESS = '127.0.0.11'
export const DNS_PORT = 61053
/** Every connection that leaves a container is redirected to this port of its loopback. */
export const CATCH_PORT = 61001
/** On the proxy's own loopback, for services that call a public name. */
export const INNER_PORTS = { http: 61080, https: 61443 }

export interface Container {
  unit: string
  pidFile: string
  /** It runs under no unit, and `unit` is only its name. */
  oneOff?: boolean
}

/** A service that may call through the gateway. */
export interface Caller extends Container {
  name: string
  /** Its name in the stack file, which its replicas share. */
  group: string
  /** Its calls come from here. With none, they come from the target's loopback. */
  address?: string
  /** What nftables redirects to the gateway. With "all", the service gets DNS. */
  catches: 'all' | 'subnet' | 'nothing'
  /** It has a real network, and gets DNS all the same, for the names of other stacks' services. */
  resolves?: boolean
  /** Places on its loopback that lead to the gateway as well. */
  doors: { address: string; port: number }[]
  ownNames: string[]
  /** One that is `closed` leads to another stack, which is not up or does not share that service. */
  links: { service: string; names: string[]; address: string; closed?: boolean }[]
  /** The names of its own routes and its linked services'. */
  publicNames: string[]
  egress: EgressRule[]
  /** Made-up addresses for outside names. The real ones are looked up for each connection. */
  standIns: Record<string, string>
  /** The named networks that it is on. */
  networks?: string[]
  /** Its own name servers and search domains. */
  dns?: string[]
  searchDomains?: string[]
}

export const getsDns = ({ catches, resolves }: Caller): boolean => catches === 'all' || resolves === true

/** A container's hook leaves this beside the pid file: its address or "-", how clients appear, and what is caught. */
export const joinedFile = ({ pidFile }: { pidFile: string }): string => `${pidFile}.joined`

export interface Replica extends Container {
  /** Its record. For one that takes connections as soon as it runs, the pid file. */
  readyFile: string
  address?: string
  socket?: string
  /** Started when a connection finds it down. A job has none. */
  wakeUnit?: string
}

/** A service's place on a named network. */
export interface Membership {
  network: string
  names: string[]
  address?: string
}

/** A service that links or published ports lead to. */
export interface Callee {
  replicas: Replica[]
  /** The ports that the stack file lists. Only these are waited for, and reached on the service's loopback. */
  ports: number[]
  localClients: boolean
  /** It must never take a caller for a local client, and is better left unreached. */
  neverLocal?: boolean
  /** In milliseconds. */
  startTimeout: number
  /** How long its wake units stay active after the last connection. */
  idle?: number
  /** Who in other stacks may link to it, and the names of its routes. */
  shared?: { with: string[]; publicNames: string[] }
  networks?: Membership[]
}

/** gateway.json. The gateway reads the plans of every earlier release. */
export interface GatewayPlan {
  format: 1
  stack: string
  subnet: string
  callers: Caller[]
  callees: Record<string, Callee>
  published: { listener: Listener; service: string; port: number; proxyProtocol?: ProxyVersion }[]
  /** With the ports at which its clients know it. */
  proxy: Container & { http: number[]; https: number[] }
  /** The stack that the proxy belongs to, if that is another. The gateway looks the ports up there. */
  front?: string
}

export function publicPorts(http: Listener[], https: Listener[], httpsPort = 443): { http: number[]; https: number[] } {
  const ports = (listeners: Listener[], ...usual: number[]) => [
    ...new Set([...listeners.flatMap((listener) => ('port' in listener ? listener.port : [])), ...usual]),
  ]
  return { http: ports(http, 80), https: https.length > 0 ? ports(https, httpsPort, 443) : [] }
}

export const gatewayPlanFile = ({ filesDir }: Pick<Layout, 'filesDir'>): string => join(filesDir, 'gateway.json')

/** The gateway's own files lie beside the stacks', under a name that no stack can have. */
export function gatewayPaths({ runtimeDir }: Pick<Layout, 'runtimeDir'>) {
  const dir = join(dirname(runtimeDir), '+gateway')
  return {
    dir,
    pidFile: join(dir, 'pid'),
    control: join(dir, 'control.sock'),
    /** A container that is starting writes to it. */
    bell: join(dir, 'bell'),
  }
}

/** What a call to the machine's stand-in address is recorded as. No name that can be looked up has brackets. */
export const MACHINE_CALL = '(machine)'

export interface Call {
  service: string
  /** A link's service, a name, or an address that no lookup gave. */
  to: string
  via: 'link' | 'proxy' | 'egress'
  /** A lookup that led to no connection has none. */
  port?: number
  refused: boolean
  count: number
  first: string
  last: string
}
