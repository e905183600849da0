import type { Layout } from '../stack/paths/layout.js'
import type { Directive } from './text/unit.js'

/** For our own helpers, which run no podman. Only a system manager can do more without a user namespace. */
export const helperSandbox = (families: string[], ...moreCalls: string[]): Directive[] => [
  ['NoNewPrivileges', true],
  ['RestrictAddressFamilies', ['AF_UNIX', ...families]],
  ['SystemCallArchitectures', 'native'],
  ['SystemCallFilter', ['@system-service', ...moreCalls]],
  ['SystemCallErrorNumber', 'EPERM'],
  ['LockPersonality', true],
  ['RestrictRealtime', true],
  ['RestrictSUIDSGID', true],
]

/**
 * SELinux picks a system service's domain by its first program. That of systemd-socket-proxyd may connect to almost
 * nothing, and a shell's may change to it. What env starts is left unconfined, as it is in a user's service.
 */
export const unconfined = ({ scope }: Layout, command: string[]): string[] =>
  scope === 'system' ? ['/usr/bin/env', ...command] : command
