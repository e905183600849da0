// A service's Compose-named settings, as [Container] directives.
import { quote } from 'shlex'
import type { Problem } from '../../input/yaml.js'
import type { Mount } from '../../stack/schema/compose-fields.js'
import { joinedName } from '../../stack/graph.js'
import type { Service } from '../../stack/model.js'
import { hasOwnNamespace, hostNameOf } from '../../stack/plans/network.js'
import { passesFlag } from '../../stack/privileges.js'
import { atLeast, type Version } from '../../system/podman/version.js'
import type { Target } from '../planned.js'
import { unitVariables } from './environment.js'
import { option } from '../text/keys.js'
import { isPlain, mountFields } from '../text/serialise.js'
import { type Directive, timespan, when, wholeSeconds } from '../text/unit.js'

export const LOW_PORTS = 'net.ipv4.ip_unprivileged_port_start'

/** By default only 127.0.0.1 reuses closed connections' ports, and any other address runs out at 470 a second. */
const REUSE_PORTS = 'net.ipv4.tcp_tw_reuse'

const MOUNT_FIELDS: Record<string, string> = { z: 'relabel=shared', Z: 'relabel=private', ro: 'ro=true', U: 'U=true' }

export function mount(podman: Version, { type, source, target, options, subpath }: Mount): Directive {
  const paths = source === undefined ? [target] : [source, target]
  // The short form splits at every colon, and has no way to give a subpath, or options to an anonymous volume.
  if (subpath || paths.some((path) => path.includes(':')) || (type === 'volume' && !source && options.length > 0)) {
    const fields = [`type=${type}`, ...when(source, `source=${source}`), `target=${target}`]
    // --mount has no "nocopy". A volume in which the subpath exists is not empty, so nothing is copied to it.
    const more = (subpath ? [...options.filter((name) => name !== 'nocopy'), `subpath=${subpath}`] : options).map(
      (name) => MOUNT_FIELDS[name] ?? name.replace(/^(?=r?(shared|slave|private)$)/, 'bind-propagation='),
    )
    return ['PodmanArgs', [`--mount=${mountFields([...fields, ...more]).replace(/,(size|mode)=/g, ',tmpfs-$1=')}`]]
  }
  const spec = [...paths, ...when(options.length, options.join(','))].join(':')
  return option(podman, type === 'tmpfs' ? 'Tmpfs' : 'Volume', spec)
}

export function* tooNewMounts(podman: Version, { group, replica, volumes }: Service): Generator<Problem> {
  if (atLeast(podman, [5, 4]) || replica > 1) return
  const message = 'has a subpath, which needs podman 5.4. Upgrade podman, or mount the whole volume.'
  for (const [i, { subpath }] of volumes.entries())
    if (subpath) yield { path: ['services', group, 'volumes', i], message }
}

/** podman garbles a JSON list that starts with CMD, and hands a list of one word to a shell, which an image may lack. */
function healthCommand([kind, ...words]: string[]): string {
  const [program = ''] = words
  if (kind !== 'CMD') return JSON.stringify([kind, ...words])
  if (words.length > 1) return JSON.stringify(words)
  return isPlain(program) ? `CMD ${program}` : JSON.stringify(['CMD-SHELL', quote(program)])
}

function health(podman: Version, { healthcheck: check }: Service): Directive[] {
  if (!check) return []
  if (check.disable) return [['PodmanArgs', ['--no-healthcheck']]]
  const time = (ms?: number) => (ms === undefined ? undefined : timespan(ms))
  return [
    option(podman, 'HealthCmd', check.test && healthCommand(check.test)),
    ['HealthInterval', time(check.interval)],
    ['HealthTimeout', time(check.timeout)],
    ['HealthRetries', check.retries],
    ['HealthStartPeriod', time(check.start_period)],
  ]
}

function secret({ source, ...options }: Service['secrets'][number]): Directive {
  const fields = Object.entries({ ...options, mode: options.mode?.replace('o', '') })
  const given = fields.filter(([, value]) => value !== undefined).map(([key, value]) => `${key}=${value}`)
  return ['Secret', [[source, ...given].join(',')]]
}

function commandLine(podman: Version, { entrypoint, command }: Service): Directive[] {
  const [program] = entrypoint ?? []
  // podman reads an entrypoint as JSON if it can.
  const simple = entrypoint?.length === 1 && program && /^[\w/.-]+$/.test(program)
  return [option(podman, 'Entrypoint', simple ? program : entrypoint && JSON.stringify(entrypoint)), ['Exec', command]]
}

const assignments = (key: string, values: [string, string][]) =>
  values.map(([name, value]): Directive => [key, [`${name}=${value}`]])

function users({ layout, images, owners }: Target, service: Service): Directive[] {
  const owner = owners ? owners.get(service.name) : service.owner
  if (!owner || owner.uid === 0 || layout.scope === 'system') {
    return [
      ['User', service.user],
      ['UserNS', service.userns_mode],
    ]
  }
  return [
    // With none, keep-id would start an image as the owner when it expects to start as root.
    ['User', service.user ?? (images?.get(service.image)?.user || '0')],
    ['UserNS', `keep-id:uid=${owner.uid},gid=${owner.gid}`],
  ]
}

export function containerSettings(target: Target, service: Service): Directive[] {
  const { podman } = target
  const hostName = hasOwnNamespace(service) ? hostNameOf(service) : service.hostname
  const sysctls = {
    ...(service.network === 'host' || joinedName(service) ? {} : { [LOW_PORTS]: '0', [REUSE_PORTS]: '1' }),
    ...service.sysctls,
  }
  return [
    ['ReadOnly', service.read_only],
    ...users(target, service),
    ...service.group_add.map((group) => option(podman, 'GroupAdd', group)),
    ['HostName', passesFlag(service, '--uts=host') ? undefined : hostName],
    ['RunInit', service.init],
    option(podman, 'WorkingDir', service.working_dir),
    ...commandLine(podman, service),
    ...assignments('Environment', unitVariables(service)),
    ...service.secrets.map(secret),
    ...[...service.volumes, ...service.tmpfs].map((each) => mount(podman, each)),
    ...service.devices.map((device) => option(podman, 'AddDevice', device)),
    ...assignments('Label', Object.entries(service.labels)),
    ...Object.entries(sysctls).map(([name, value]) => option(podman, 'Sysctl', `${name}=${value}`)),
    ...Object.entries(service.ulimits).map(([name, value]): Directive => ['PodmanArgs', [`--ulimit=${name}=${value}`]]),
    ['ShmSize', service.shm_size],
    ...health(podman, service),
    option(podman, 'StopSignal', service.stop_signal),
    option(podman, 'StopTimeout', wholeSeconds(service.stop_grace_period)),
  ]
}
