// A script is given only a verb and a name. The rest is in that name's spec: a file of shell variables.
import { join } from 'node:path'
import { ownPorts } from '../stack/graph.js'
import type { Stack } from '../stack/model.js'
import type { Layout } from '../stack/paths/layout.js'
import type { PlannedFile } from './planned.js'
import { type Directive, when } from './text/unit.js'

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
