// What each podman version's quadlet understands.
import { atLeast, OLDEST, type Version } from '../../system/podman/version.js'
import { isPlain } from './serialise.js'
import { type Directive, when } from './unit.js'

/** Keys that take their value unquoted, with the flag that each stands for and the version that added it. */
const OPTIONS = {
  AddDevice: ['--device', OLDEST],
  AddHost: ['--add-host', [5, 3]],
  Entrypoint: ['--entrypoint', [5, 0]],
  GroupAdd: ['--group-add', [5, 1]],
  HealthCmd: ['--health-cmd', OLDEST],
  Memory: ['--memory', [5, 5]],
  StopSignal: ['--stop-signal', [5, 2]],
  StopTimeout: ['--stop-timeout', [5, 0]],
  Sysctl: ['--sysctl', OLDEST],
  Tmpfs: ['--tmpfs', OLDEST],
  Volume: ['--volume', OLDEST],
  WorkingDir: ['--workdir', OLDEST],
} as const

/** The quadlet key where it exists and is safe for the value, and otherwise podman's own flag. */
export function option(podman: Version, key: keyof typeof OPTIONS, value?: string | number, why?: string): Directive {
  const [flag, since] = OPTIONS[key]
  if (value === undefined || (atLeast(podman, since) && isPlain(String(value)))) return [key, value, why]
  return ['PodmanArgs', [`${flag}=${value}`], why]
}

/** A key from the stack file, whose value is in quadlet's own syntax. One that this podman lacks becomes its flag. */
export function givenKey(podman: Version, key: string, value: string): Directive {
  const [flag, since = OLDEST] = Object.hasOwn(OPTIONS, key) ? OPTIONS[key as keyof typeof OPTIONS] : []
  // PodmanArgs= would split or unquote such a value. Quadlet's own refusal is better than that.
  if (atLeast(podman, since) || /[\s"'\\]/.test(value)) return [key, { raw: value }]
  return ['PodmanArgs', { raw: `${flag}=${value}` }]
}

export const quadletSection = (podman: Version): Directive[] =>
  when<Directive>(atLeast(podman, [5, 3]), ['DefaultDependencies', false, 'Do not wait for network-online.'])

/** What a container gets unless it asks. It would cut a higher limit of systemd's short. */
export const PODMAN_PIDS_LIMIT = 2048
