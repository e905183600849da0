// What generators make: units, the files that those read, and the scripts' command lines and specs.
import { join } from 'node:path'
import type { Layout } from '../stack/paths/layout.js'
import type { Network, NetworkFacts } from '../stack/plans/network.js'
import type { UnitFacts } from '../stack/plans/units.js'
import type { Mount } from '../stack/schema/compose-fields.js'
import type { Version } from '../system/podman/version.js'
import { type Directive, type Unit, when } from './text/unit.js'
import { ownPorts } from '../stack/graph.js'
import type { Stack } from '../stack/model.js'

/** The machine that units are written for. */
export interface Machine {
  layout: Layout
  podman: Version
  /** The command that runs socket-gen there. */
  self: string[]
  /** By default: a new machine that has ip and nft. */
  facts?: NetworkFacts
  /** The cgroup controllers that the account's units get. By default: none. */
  controllers?: string[]
  /** Whether containers get an AppArmor profile, as root's do, and crun has one of its own. */
  crunConfined?: boolean
  /** What is known of the images that are there, by name. */
  images?: Map<string, { user: string; healthcheck: boolean }>
  /** The container's user that is you, by service. By default: what each one's `owner` says. */
  owners?: Map<string, { uid: number; gid: number }>
  /** Mounts of the machine's own files that it does not have. */
  absent?: Set<Mount>
}

/** The same, with the stack's addresses chosen. */
export interface Target extends Machine {
  network: Network
}

export interface PlannedFile {
  path: string
  content: string
  mode: number
}

export interface PlannedUnit extends Unit {
  /** The stack's service that it belongs to, or "proxy" or "watch". */
  owner: string
  /** Files that it reads when it starts. A change to one restarts it. */
  reads?: PlannedFile[]
  /** The same for its image and podman secrets. */
  image?: string
  secrets?: string[]
  /** The jobs that it waits for. Running one again restarts it. */
  jobs?: string[]
  /** The unit whose network it shares, and with which it restarts. */
  joins?: string
  /** Programs that it runs, and that not every machine has. */
  needs?: string[]
  /** Those that do not follow from its directives. */
  facts?: Partial<UnitFacts>
}

export const jsonFile = (path: string, value: object, mode = 0o644): PlannedFile => ({
  path,
  content: `${JSON.stringify(value, null, 2)}\n`,
  mode,
})

export const startsAtBoot = ({ scope }: Layout): Directive[] => [
  ['WantedBy', scope === 'user' ? 'default.target' : 'multi-user.target'],
]

export const NO_START_LIMIT: Directive = ['StartLimitIntervalSec', 0, 'Hitting the limit would close sockets for good.']

/** Has podman run a script once the container's namespaces exist, before its first instruction. */
export function hook(layout: Layout, container: string, args: string[]): { file: PlannedFile; directive: Directive } {
  const dir = join(layout.filesDir, 'hooks', container)
  const definition = {
    version: '1.0.0',
    hook: { path: args[0], args },
    when: { always: true },
    stages: ['createRuntime'],
  }
  return {
    file: jsonFile(join(dir, 'hook.json'), definition),
    directive: ['GlobalArgs', [`--hooks-dir=${dir}`]],
  }
}

export interface FileChange {
  path: string
  before?: PlannedFile
  after?: PlannedFile
}

export function fileChanges(installed: PlannedFile[], wanted: PlannedFile[]): FileChange[] {
  const [before, after] = [installed, wanted].map((files) => new Map(files.map((file) => [file.path, file])))
  return [...new Set([...wanted, ...installed].map((file) => file.path))]
    .map((path) => ({ path, before: before?.get(path), after: after?.get(path) }))
    .filter(({ before, after }) => before?.content !== after?.content || before?.mode !== after?.mode)
}

/** A script is given only a verb and a name. The rest is in that name's spec: a file of shell variables. */
export type Variables = Record<string, string | number | boolean | string[] | undefined>

/** What is missing, false or empty is an empty variable. The words of a list must have no spaces. */
export function specFile(layout: Layout, name: string, variables: Variables): PlannedFile {
  const lines = Object.entries(variables).map(([key, value]) => {
    const text = value === undefined || value === false ? '' : [value].flat().join(' ')
    return `${key}='${text.replaceAll("'", "'\\''")}'\n`
  })
  return { path: join(layout.filesDir, 'specs', name), content: lines.join(''), mode: 0o644 }
}

/** A command that runs one of templates/scripts. */
export const script = (layout: Layout, file: string, verb: string, name: string, ...more: string[]): string[] => [
  ...['/bin/sh', join(layout.filesDir, 'scripts', `${file}.sh`)],
  ...[verb, name, ...more],
]

const HOOKS = {
  'may-run': 'ExecCondition',
  starting: 'ExecStartPre',
  ready: 'ExecStartPost',
  stopping: 'ExecStop',
  ended: 'ExecStopPost',
}

/** Has systemd tell life.sh of these events. */
export const life = (layout: Layout, name: string, ...events: (keyof typeof HOOKS)[]): Directive[] =>
  events.map((event) => [HOOKS[event], script(layout, 'life', event, name)])

export const failureStem = ({ name }: Layout): string => `${name}-_failure@`

/** Every script reads this one. It is in no fingerprint, so `on_failure` and `publish` change with no restart. */
export function stackSpec(layout: Layout, { services, onFailure }: Stack): PlannedFile {
  // As the kernel's tables spell them.
  const hex = (port: number) => port.toString(16).toUpperCase().padStart(4, '0')
  return specFile(layout, '+stack', {
    stack: layout.name,
    scope: `--${layout.scope}`,
    run_dir: layout.runtimeDir,
    private_dir: layout.privateDir,
    proxy_pid_file: layout.proxyPidFile,
    on_failure: onFailure && failureStem(layout),
    published: services.flatMap((service) => {
      const ports = ownPorts({ ...service, port: [] })
      return when(ports.length, `${service.name}=${ports.map(hex).join('|')}`)
    }),
  })
}
