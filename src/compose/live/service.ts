// One live container as a Compose service, without what its image or its engine would give it anyway.
import { isDeepStrictEqual } from 'node:util'
import { PODMAN_PIDS_LIMIT } from '../../quadlet/text/keys.js'
import type { LiveContainer } from '../../system/podman/engine.js'

type Note = (text: string) => void

const isEmpty = (value: unknown) => !value || (typeof value === 'object' && Object.keys(value).length === 0)

export const withoutEmpty = (settings: Record<string, unknown>): Record<string, unknown> =>
  Object.fromEntries(Object.entries(settings).filter(([, value]) => !isEmpty(value)))

const unless = <Value>(value: Value, ...defaults: unknown[]) =>
  defaults.some((other) => isDeepStrictEqual(value, other)) ? undefined : value

const words = (value?: string | string[] | null) => (value ? [value].flat() : [])

const ENGINE_LABEL = /^(com\.docker\.compose\.|io\.podman\.compose\.|desktop\.docker\.io\/|PODMAN_SYSTEMD_UNIT$)/
const ENGINE_VARIABLES = [
  'container=podman',
  'TERM=xterm',
  'PATH=/usr/local/sbin:/usr/local/bin:/usr/sbin:/usr/bin:/sbin:/bin',
]
const SIGNALS: Record<string, string> = {
  1: 'HUP',
  2: 'INT',
  3: 'QUIT',
  9: 'KILL',
  10: 'USR1',
  12: 'USR2',
  15: 'TERM',
  28: 'WINCH',
}
const MASKED = '*******'
const DEFAULT_SHM_SIZES = [65_536_000, 67_108_864]

const signalName = (signal?: string | number) => {
  const name = SIGNALS[signal ?? ''] ?? String(signal || 'TERM').replace(/^SIG/, '')
  return /^\d+$/.test(name) ? name : `SIG${name}`
}

function environment({ container: { Config }, image }: LiveContainer, note: Note) {
  const given = [...(image?.Env ?? []), ...ENGINE_VARIABLES, `HOSTNAME=${Config.Hostname}`]
  // podman adds HOME from the image's passwd file.
  const isUsualHome = (entry: string) =>
    Config.Env.includes('container=podman') && /^HOME=(\/|\/root|\/home\/[^/]+)?$/.test(entry)
  const own = (Config.Env ?? []).filter((entry) => entry.includes('=') && !given.includes(entry) && !isUsualHome(entry))
  const variables = own.sort().map((entry) => entry.split(/=(.*)/s, 2) as [string, string])
  for (const [name, value] of variables)
    if (value === MASKED) note(`gets ${name} from a podman secret, whose value is hidden. Set it again.`)
  return Object.fromEntries(variables.filter(([, value]) => value !== MASKED))
}

function commandLine({ container: { Config }, image }: LiveContainer) {
  const entrypoint = unless(words(Config.Entrypoint), words(image?.Entrypoint))
  // A new entrypoint clears the image's command. An empty list would be left out, and [""] means the same.
  return {
    entrypoint: entrypoint?.length === 0 ? [''] : entrypoint,
    command: entrypoint ? words(Config.Cmd) : unless(words(Config.Cmd), words(image?.Cmd)),
  }
}

function ports({ container: { HostConfig, NetworkSettings } }: LiveContainer): string[] {
  type Bindings = Record<string, { HostIp?: string; HostPort?: string }[] | null>
  const bindings: Bindings = { ...NetworkSettings.Ports, ...(HostConfig.PortBindings as Bindings | undefined) }
  const published = Object.entries(bindings).flatMap(([port, all]) =>
    (all ?? []).map(({ HostIp = '', HostPort }) => {
      const address = ['', '0.0.0.0', '::'].includes(HostIp) ? '' : HostIp.includes(':') ? `[${HostIp}]:` : `${HostIp}:`
      const outside = HostPort || NetworkSettings.Ports?.[port]?.[0]?.HostPort
      return `${outside ? `${address}${outside}:` : ''}${port.replace(/\/tcp$/, '')}`
    }),
  )
  return [...new Set(published)]
}

export const volumesOf = ({ container }: LiveContainer): string[] =>
  (container.Mounts ?? []).flatMap(({ Type, Name }) => (Type === 'volume' && Name) || [])

export const secretsOf = ({ podman }: LiveContainer): string[] => (podman?.Secrets ?? []).map(({ Name }) => Name)

function mounts({ container }: LiveContainer, note: Note) {
  const all = (container.Mounts ?? []).toSorted((a, b) => a.Destination.localeCompare(b.Destination))
  return all.flatMap(({ Type: type, Name, Source, Destination: target, RW, Mode }): (string | object)[] => {
    if (type === 'tmpfs') return container.HostConfig.Tmpfs?.[target] === undefined ? [{ type, target }] : []
    if (type !== 'bind' && type !== 'volume') {
      note(`has a mount of type ${type} at ${target}, which is left out.`)
      return []
    }
    const source = (type === 'volume' && Name) || Source
    if (/^[\da-f]{64}$/.test(source))
      note(`keeps ${target} in an unnamed volume. It is used by its id, so its data stays.`)
    if (`${source}${target}`.includes(':')) return [{ type, source, target, read_only: !RW }]
    const options = [...(RW ? [] : ['ro']), ...(Mode ?? '').split(',').filter((option) => /^[zZ]$/.test(option))]
    return [[source, target, options.join(',')].filter(Boolean).join(':')]
  })
}

function healthcheck({ container: { Config }, image }: LiveContainer) {
  const check = Config.Healthcheck
  if (!check?.Test?.length) return undefined
  if (check.Test[0] === 'NONE') return { disable: true }
  // The engine fills in what the image leaves out.
  const inherited = { Interval: 30e9, Timeout: 30e9, Retries: 3, ...withoutEmpty({ ...image?.Healthcheck }) }
  if (isDeepStrictEqual({ ...inherited, ...withoutEmpty({ ...check }) }, inherited)) return undefined
  const time = (ns?: number) => ns && (ns % 1e9 === 0 ? `${ns / 1e9}s` : `${Math.ceil(ns / 1e6)}ms`)
  return withoutEmpty({
    test: check.Test,
    interval: time(check.Interval),
    timeout: time(check.Timeout),
    retries: check.Retries,
    start_period: time(check.StartPeriod),
  })
}

function limits({ container: { HostConfig: host }, podman }: LiveContainer) {
  const positive = (value?: number) => (value && value > 0 ? value : undefined)
  const size = (bytes?: number) => positive(bytes) && bytes && (bytes % 2 ** 20 === 0 ? `${bytes / 2 ** 20}m` : bytes)
  // podman lists these two for every container, under their kernel names.
  const asked = (name: string) =>
    podman?.CreateCommand?.some((word) => word.replace(/^--ulimit=/, '').startsWith(`${name}=`))
  const ulimits = (host.Ulimits ?? []).flatMap(({ Name = '', Soft: soft, Hard: hard }) => {
    const name = Name.replace('RLIMIT_', '').toLowerCase()
    const isUsual = /^RLIMIT_(NOFILE|NPROC)$/.test(Name) && soft === hard && !asked(name)
    return isUsual ? [] : [[name, { soft, hard }] as const]
  })
  return {
    mem_limit: size(host.Memory),
    mem_reservation: size(host.MemoryReservation),
    cpus: positive(host.NanoCpus ? host.NanoCpus / 1e9 : (host.CpuQuota ?? 0) / (host.CpuPeriod || 100_000)),
    cpu_shares: unless(host.CpuShares, 1024),
    cpuset: host.CpusetCpus,
    pids_limit: unless(positive(host.PidsLimit), PODMAN_PIDS_LIMIT),
    shm_size: size(unless(host.ShmSize, ...DEFAULT_SHM_SIZES)),
    ulimits: Object.fromEntries(ulimits),
  }
}

function privileges({ container: { HostConfig: host } }: LiveContainer) {
  const capabilities = (names: unknown) => ((names ?? []) as string[]).map((name) => name.replace(/^CAP_/, ''))
  const devices = (host.Devices ?? []) as { PathOnHost: string; PathInContainer: string }[]
  return {
    privileged: host.Privileged,
    read_only: host.ReadonlyRootfs,
    cap_add: capabilities(host.CapAdd),
    cap_drop: capabilities(host.CapDrop),
    security_opt: host.SecurityOpt as unknown,
    group_add: host.GroupAdd,
    devices: devices.map((device) => `${device.PathOnHost}:${device.PathInContainer}`),
    sysctls: host.Sysctls,
    pid: host.PidMode === 'host' && 'host',
    ipc: host.IpcMode === 'host' && 'host',
  }
}

/** `known` are the names that it answers to anyway. */
export function networksOf({ container }: LiveContainer, known: string[]): Record<string, object> {
  const given = [...known, container.Id.slice(0, 12), container.Config.Hostname]
  // Nothing finds a container by name on the engine's own network.
  const joined = Object.entries(container.NetworkSettings.Networks ?? {}).filter(
    ([name]) => !['bridge', 'podman', 'pasta', 'slirp4netns', 'host', 'none'].includes(name),
  )
  return Object.fromEntries(
    joined.map(([name, { Aliases }]) => {
      const aliases = [...new Set((Aliases ?? []) as string[])].filter((alias) => !given.includes(alias))
      return [name, withoutEmpty({ aliases })]
    }),
  )
}

export function serviceOf(live: LiveContainer, note: Note): Record<string, unknown> {
  const { container, image } = live
  const { HostConfig: host } = container
  const config = container.Config as typeof container.Config & { StopSignal?: string; StopTimeout?: number }
  const published = ports(live)
  const exposed = Object.keys({ ...config.ExposedPorts, ...container.NetworkSettings.Ports })
    .filter((port) => !(port in (image?.ExposedPorts ?? {})) && !container.NetworkSettings.Ports?.[port]?.length)
    .map((port) => port.replace(/\/tcp$/, ''))
  const labels = Object.entries(config.Labels ?? {}).filter(
    ([key, value]) => !ENGINE_LABEL.test(key) && image?.Labels?.[key] !== value,
  )
  const tmpfs = Object.entries(host.Tmpfs ?? {}).map(([path, options]) => {
    const own = options.split(',').filter((option) => !/^(|rw|rprivate|nosuid|nodev|tmpcopyup)$/.test(option))
    return own.length > 0 ? `${path}:${own.join(',')}` : path
  })
  const userns = live.podman?.Annotations?.['io.podman.annotations.userns']
  for (const name of secretsOf(live))
    note(`is given the secret ${name} at /run/secrets/${name}. Add "target" if it was elsewhere.`)
  const stopTimeout = unless(config.StopTimeout, 10)
  return withoutEmpty({
    image: config.Image,
    ...commandLine(live),
    environment: environment(live, note),
    secrets: secretsOf(live),
    userns_mode: userns,
    // keep-id sets the user itself.
    user: unless(config.User, image?.User, userns === 'keep-id' && `${process.getuid?.()}:${process.getgid?.()}`),
    working_dir: unless(config.WorkingDir, image?.WorkingDir || '/'),
    hostname:
      !/^[\da-f]{12}$/.test(config.Hostname) && !/^(host|container:)/.test(host.NetworkMode ?? '') && config.Hostname,
    ports: published,
    expose: exposed,
    volumes: mounts(live, note),
    tmpfs,
    labels: Object.fromEntries(labels),
    healthcheck: healthcheck(live),
    restart: unless(host.RestartPolicy?.Name, 'no'),
    init: host.Init,
    stop_signal: unless(signalName(config.StopSignal), signalName(image?.StopSignal)),
    stop_grace_period: stopTimeout && `${stopTimeout}s`,
    extra_hosts: host.ExtraHosts as unknown,
    dns: host.Dns,
    ...limits(live),
    ...privileges(live),
  })
}
