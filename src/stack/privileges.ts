// What a service may do beyond its own container.
import type { Service } from './model.js'

export const PODMAN_CAPABILITIES =
  'CHOWN DAC_OVERRIDE FOWNER FSETID KILL NET_BIND_SERVICE SETFCAP SETGID SETPCAP SETUID SYS_CHROOT'.split(' ')

export const DOCKER_CAPABILITIES = [...PODMAN_CAPABILITIES, 'AUDIT_WRITE', 'MKNOD', 'NET_RAW']

export const ENGINE_UNIT = 'podman.socket'

/** Whether the service gives podman this flag itself, in the form `--flag=value` or `--flag value`. */
export const passesFlag = ({ quadlet }: Pick<Service, 'quadlet'>, flag: string): boolean =>
  (quadlet.PodmanArgs ?? []).some((args) => ` ${args} `.replaceAll('=', ' ').includes(` ${flag.replace('=', ' ')} `))

export const isPrivileged = (service: Service): boolean =>
  service.privileged === true || (passesFlag(service, '--privileged') && !passesFlag(service, '--privileged=false'))

/** Whether it has the further groups of the account. podman then takes no other group. */
export const keepsGroups = ({ group_add, quadlet }: Service): boolean =>
  [...group_add, ...(quadlet.GroupAdd ?? []), ...(quadlet.PodmanArgs ?? [])].some((each) =>
    each.includes('keep-groups'),
  )

/** The ways in which it reaches past its container, other than by a network. */
export const powersOf = (service: Service): string[] =>
  Object.entries({
    "the engine's socket": service.engine.length > 0,
    privileged: isPrivileged(service),
    "the machine's processes": passesFlag(service, '--pid=host'),
    "the machine's shared memory": passesFlag(service, '--ipc=host'),
  }).flatMap(([power, has]) => (has ? power : []))
