// A project in the long forms in which Compose's `config` prints it.
import { existsSync } from 'node:fs'
import { split } from 'shlex'
import { isRemote } from '../stack/find.js'
import { ifPossible } from '../system/if-possible.js'
import {
  compact,
  dict,
  type Dict,
  isDict,
  isEmpty,
  isExternal,
  isFalse,
  list,
  mapValues,
  parsePorts,
  str,
} from './model.js'
import type { ComposeProject } from './read/files.js'
import { locate } from './read/paths.js'
import { readEnvFile } from './read/variables.js'

const longPorts = (entry: unknown): unknown[] =>
  (isDict(entry) ? undefined : parsePorts(entry))?.map(({ address, outer, inner, udp }) =>
    compact({
      mode: 'ingress',
      host_ip: address.replace(/[[\]]/g, '') || null,
      target: inner,
      published: outer?.toString(),
      protocol: udp ? 'udp' : 'tcp',
    }),
  ) ?? [entry]

function longMount(mount: unknown): Dict {
  if (isDict(mount)) return mount.type === 'bind' ? { ...mount, source: locate(str(mount.source)) } : mount
  const [source = '', target, mode = ''] = str(mount).split(':')
  if (!target) return { type: 'volume', target: source }
  const options = mode.split(',')
  const common = { target, ...(options.includes('ro') && { read_only: true }) }
  if (!/^[./~]/.test(source))
    return { type: 'volume', source, ...common, volume: options.includes('nocopy') ? { nocopy: true } : {} }
  const [selinux, propagation] = [/^z$/i, /^r?(shared|slave|private)$/].map((form) =>
    options.find((each) => form.test(each)),
  )
  return {
    type: 'bind',
    source: locate(source),
    ...common,
    bind: compact({ selinux, propagation, create_host_path: true }),
  }
}

function environmentOf({ environment, env_file }: Dict, { variables, inputs }: ComposeProject): Dict {
  const outer = { get: (name: string) => variables.get(name), missing() {} }
  const fromFiles = list(env_file).flatMap((entry) => {
    const { path, required, format } = isDict(entry) ? entry : dict({ path: entry })
    const file = locate(str(path))
    return isFalse(required) && !existsSync(file) ? [] : [...readEnvFile(file, outer, inputs, format === 'raw').values]
  })
  const own = mapValues(dict(environment), (value, name) =>
    value == null ? (variables.get(name) ?? null) : str(value),
  )
  return { ...Object.fromEntries(fromFiles), ...own }
}

function longService(service: Dict, project: ComposeProject): Dict {
  const { build, command, entrypoint, networks, network_mode } = service
  const words = (value: unknown) => (typeof value === 'string' ? (ifPossible(() => split(value)) ?? value) : value)
  const context = str(dict(build).context)
  const long = compact({
    ...service,
    build:
      build &&
      compact({
        ...(!dict(build).dockerfile_inline && { dockerfile: 'Dockerfile' }),
        ...dict(build),
        context: isRemote(context) ? context : locate(context),
      }),
    env_file: null,
    environment: environmentOf(service, project),
    networks: network_mode
      ? null
      : mapValues(isEmpty(networks) ? { default: null } : dict(networks), (each) => (isEmpty(each) ? null : each)),
    ports: list(service.ports).flatMap(longPorts),
    volumes: list(service.volumes).map(longMount),
  })
  // An empty one clears the image's.
  return {
    ...long,
    ...(command != null && { command: words(command) }),
    ...(entrypoint != null && { entrypoint: words(entrypoint) }),
  }
}

/** Only these services, and the volumes and networks that they use. */
export function canonical(project: ComposeProject, names: string[]): Dict {
  const services = Object.fromEntries(
    names.toSorted().map((name) => [name, longService(project.all[name] ?? {}, project)]),
  )
  const all = Object.values(services)
  const named = (declared: unknown, used: string[]) =>
    Object.fromEntries(
      used.toSorted().map((key) => {
        const entry = dict(dict(declared)[key])
        return [key, { ...entry, name: entry.name ?? (isExternal(entry.external) ? key : `${project.name}_${key}`) }]
      }),
    )
  const mounts = all.flatMap(({ volumes }) => list(volumes).map(dict))
  const withPaths = (section: unknown) =>
    mapValues(dict(section), (entry) =>
      dict(entry).file ? { ...dict(entry), file: locate(str(dict(entry).file)) } : entry,
    )
  return compact({
    ...{ name: project.name, services, ...project.rest },
    ...{ name: project.name, version: null },
    networks: named(
      project.rest.networks,
      all.flatMap(({ networks }) => Object.keys(dict(networks))),
    ),
    volumes: named(
      project.rest.volumes,
      mounts.flatMap(({ type, source }) => (type === 'volume' && source ? str(source) : [])),
    ),
    secrets: withPaths(project.rest.secrets),
    configs: withPaths(project.rest.configs),
  })
}
